/* An integrator for closed loops that may be stiff or discontinuous, or escape in finite time.
 *
 * It takes Dormand-Prince 5(4) steps. Where those collapse because the field flips across a
 * surface, or nearly so, it takes implicit steps (BDF2), solved by bisection between the two sides
 * of the flip. These follow the surface (Filippov's solution) and do not chatter across it. */
#ifndef RECBF_INTEGRATOR_H
#define RECBF_INTEGRATOR_H

/* Writes `width` numbers: the rates, then any values that should be blended with them while the
 * state slides. A rate that is NaN says that the field is undefined at this point. */
typedef void (*recbf_field)(void *context, double t, const double *x, double *rate);

typedef enum {
    RECBF_ADVANCED = 0,
    RECBF_ESCAPED = 1,   /* the step shrank to nothing while a rate kept growing */
    RECBF_UNDEFINED = 2, /* every step, however short, meets NaN or infinity */
    RECBF_GAVE_UP = 3,   /* too much work for too little time */
    RECBF_IMPULSE = 4    /* even the shortest step meets a rate that would make the state jump */
} recbf_progress;

typedef struct {
    double t;
    double *x;
    double *rate;
} recbf_point;

enum { RECBF_STAGES = 7 };

typedef struct {
    /* Set before recbf_integrator_start. */
    recbf_field field;
    void *context;
    int states;
    int width;
    double tolerance; /* of one step, relative to `size` */
    double duration;
    double longest_step;
    double patience; /* scales the work after which it gives up; usually 1 */
    double *size;    /* per state: a floor, which is raised to the largest magnitude so far */

    recbf_point now;
    recbf_point before; /* where the last step began */
    int sliding;

    /* Private. */
    recbf_point next;
    recbf_point window; /* where the current count of attempts began; it has no rate */
    double *stage[RECBF_STAGES];
    double *calm_rate;  /* after the last step above a million times the shortest */
    double *tense_rate; /* after the last step above a thousand times the shortest */
    double step;
    double sliding_step;
    double evaluations;
    int attempts;
    int has_history; /* the last step slid in the same field */
} recbf_integrator;

#define RECBF_INTEGRATOR_MEMORY(width) ((RECBF_STAGES + 9) * (width))

/* A sliding step is of low order, so it gets this multiple of the tolerance. */
#define RECBF_SLIDING_SLACK 100.0

/* Begins at t = 0. Call recbf_integrator_refresh before the first step. */
void recbf_integrator_start(recbf_integrator *it, const double *x, double *memory);

/* To be called when the field has changed, as it does with each new sample. */
void recbf_integrator_refresh(recbf_integrator *it);

/* Takes one step that ends at `until` or before it. */
recbf_progress recbf_integrator_advance(recbf_integrator *it, double until);

/* The state and its rate at a share, from 0 to 1, of the last step. */
void recbf_integrator_between(const recbf_integrator *it, double share, recbf_point *point);

#endif
