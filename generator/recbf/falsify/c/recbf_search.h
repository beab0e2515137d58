/* Single periods of the real loop, from states on the boundary of the safe set.
 *
 * The compiler's command line gives the sizes. Python reads its types from this file. */
#ifndef RECBF_SEARCH_H
#define RECBF_SEARCH_H

#include <stddef.h>

#ifndef SEARCH_STATES
#define SEARCH_STATES 2       /* the model's states, then the fields of each item of a list */
#define SEARCH_INPUTS 1       /* as in the model */
#define SEARCH_DISTURBANCES 1 /* at least 1 */
#define SEARCH_PARAMETERS 1   /* at least 1 */
#define SEARCH_RANGED 1       /* parameters that vary from trial to trial; at least 1 */
#define SEARCH_PSIS 1         /* one for each hard constraint, and item of its list */
#define SEARCH_MARGINS 1      /* the safe set is where all of these are >= 0 */
#define SEARCH_ROWS 1         /* the row of each psi, then the input constraints */
#define SEARCH_PINS 2         /* the most margins that meet in a corner */
#endif

typedef struct {
    double t; /* when the new input takes effect; x is the true state then */
    double x[SEARCH_STATES];
    double ranged[SEARCH_RANGED];
    double error[SEARCH_STATES];             /* from -1 to 1, as a share of the largest */
    double disturbance[SEARCH_DISTURBANCES]; /* from -1 to 1 over its range */
    double nominal[SEARCH_INPUTS];
    double sent[SEARCH_INPUTS]; /* what the plant gets during the delay */
    int pins[SEARCH_PINS];      /* the margins to hold at 0; -1 is none */
    int inside;                 /* written by recbf_search_settle */
} search_trial;

typedef struct {
    double origin[SEARCH_STATES]; /* the true state at the measurement */
    double end[SEARCH_STATES];
    double u[SEARCH_INPUTS];
    double before[SEARCH_MARGINS];
    double after[SEARCH_MARGINS];
    double least_psi[SEARCH_PSIS]; /* after the start of the period */
    double slack[SEARCH_ROWS];     /* of each row, at an input with much room; in input sizes */
    double room;                   /* the least slack of a barrier's row */
    int status;
} search_outcome;

typedef struct {
    double parameters[SEARCH_PARAMETERS];
    double state_size[SEARCH_STATES]; /* 0 for one that must not move */
    double input_size[SEARCH_INPUTS];
    double largest_input[SEARCH_INPUTS]; /* that counts as room, where there is no bound */
    double margin_size[SEARCH_MARGINS];
    double depth;       /* how far inside a pinned margin is held, as a share of its size */
    double needed_room; /* less room than this is measured with more care */
    double delay;
    int ranged[SEARCH_RANGED]; /* the place of each among the parameters, or -1 */
    int steps;                 /* of the integrator, in one period */
} search_setting;

typedef struct {
    double period;
    double lower[SEARCH_INPUTS];
    double upper[SEARCH_INPUTS];
    double error[SEARCH_STATES];
} search_limits;

/* Each has one row for each state. The last four are written. */
typedef struct {
    const double *parameters;
    const double *t;
    const double *x;
    const double *sent;
    double *ahead;  /* with a delay, the state that the filter predicts from x */
    double *errors; /* and how wrong it takes that to be */
    double *a;      /* every row of the filter at x itself, allowing for those errors */
    double *b;
} search_row_arrays;

/* Moves each state into the safe set and onto its pinned margins, and pins those that stop it. */
void recbf_search_settle(const search_setting *setting, size_t count, search_trial *trials);
/* Writes SEARCH_MARGINS margins and SEARCH_PSIS values of psi for each state. */
void recbf_search_measure(const search_setting *setting, size_t count, const search_trial *trials,
                          double *margins, double *psi);
void recbf_search_step(const search_setting *setting, size_t count, const search_trial *trials,
                       search_outcome *outcomes);

/* The model, from templates/falsify. */
void recbf_search_limits(const double *p, search_limits *out);
void recbf_search_rates(const double *p, double t, const double *x, const double *u,
                        const double *d, double *out);
void recbf_search_psi(const double *p, double t, const double *x, double *out);
void recbf_search_margins(const double *p, double t, const double *x, double *out);
void recbf_search_input_rows(const double *p, double t, const double *x, double *a, double *b);
/* Calls the generated filter and returns its status. Also gives its hard rows, a . u + b >= 0. */
int recbf_search_filter(const double *p, double t, const double *x, const double *sent,
                        const double *nominal, double *u, double *a, double *b);
void recbf_search_rows(size_t count, const search_row_arrays *arrays);

static inline void search_take_ranged(const search_setting *setting, const search_trial *trial,
                                      double *p) {
    for (int k = 0; k < SEARCH_RANGED && setting->ranged[k] >= 0; ++k) {
        p[setting->ranged[k]] = trial->ranged[k];
    }
}

#endif
