/* One period of the real loop: measure, filter, and hold the input. */
#include "recbf.h"
#include "recbf_search.h"

#include <math.h>
#include <string.h>

enum { LOOKS = 4 };                   /* at psi, in each step of the integrator */
static const double ample_room = 0.3; /* in input sizes; more is not measured */

typedef struct {
    const double *p;
    const double *u;
    const double *disturbance;
} plant;

/* One step of the classical Runge-Kutta method. `rate` is that of x, before and after. */
static void advance(const plant *held, double t, double step, double *x, double *rate) {
    static const double reach[3] = {0.5, 0.5, 1};
    static const double weight[3] = {2, 2, 1};
    double sum[SEARCH_STATES];
    memcpy(sum, rate, sizeof sum);
    for (int stage = 0; stage < 3; ++stage) {
        double ahead[SEARCH_STATES];
        for (int j = 0; j < SEARCH_STATES; ++j) {
            ahead[j] = x[j] + (reach[stage] * step * rate[j]);
        }
        const double then = t + (reach[stage] * step);
        recbf_search_rates(held->p, then, ahead, held->u, held->disturbance, rate);
        for (int j = 0; j < SEARCH_STATES; ++j) {
            sum[j] += weight[stage] * rate[j];
        }
    }
    for (int j = 0; j < SEARCH_STATES; ++j) {
        x[j] += step * sum[j] / 6;
    }
    recbf_search_rates(held->p, t + step, x, held->u, held->disturbance, rate);
}

/* Takes x back from time t, to where it was a delay earlier. */
static void rewind_delay(const plant *held, double t, double delay, int steps, double *x) {
    double rate[SEARCH_STATES];
    recbf_search_rates(held->p, t, x, held->u, held->disturbance, rate);
    for (int k = 0; k < steps; ++k) {
        advance(held, t - (k * delay / steps), -delay / steps, x, rate);
    }
}

/* The last of three evenly spaced values, or the vertex of their parabola if that lies among them.
 */
static double lowest(double first, double middle, double last) {
    const double slope = (last - first) / 2;
    const double bend = first - (2 * middle) + last;
    return fabs(slope) < bend ? middle - (slope * slope / (2 * bend)) : last;
}

/* Integrates one period. Within a step the state follows its cubic Hermite interpolant. */
static void hold(const plant *held, double t, double period, int steps, double *x, double *least) {
    const double step = period / steps;
    double rate[SEARCH_STATES];
    double psi[3][SEARCH_PSIS];
    recbf_search_rates(held->p, t, x, held->u, held->disturbance, rate);
    recbf_search_psi(held->p, t, x, psi[0]);
    for (int k = 0, seen = 1; k < steps; ++k) {
        double start[SEARCH_STATES];
        double start_rate[SEARCH_STATES];
        memcpy(start, x, sizeof start);
        memcpy(start_rate, rate, sizeof start_rate);
        advance(held, t + (k * step), step, x, rate);
        for (int look = 1; look <= LOOKS; ++look, ++seen) {
            const double s = (double)look / LOOKS;
            double between[SEARCH_STATES];
            for (int j = 0; j < SEARCH_STATES; ++j) {
                const double chord = x[j] - start[j];
                const double early = (step * start_rate[j]) - chord;
                const double late = (step * rate[j]) - chord;
                between[j] = x[j] - ((1 - s) * (chord - (s * (((1 - s) * early) - (s * late)))));
            }
            double *now = psi[seen % 3];
            recbf_search_psi(held->p, t + ((k + s) * step), between, now);
            for (int i = 0; i < SEARCH_PSIS; ++i) {
                const double low =
                    seen > 1 ? lowest(psi[(seen + 1) % 3][i], psi[(seen + 2) % 3][i], now[i])
                             : now[i];
                least[i] = seen > 1 && least[i] < low ? least[i] : low;
            }
        }
    }
}

/* The hard rows and the bounds, with each input in units of its size and each row of length 1. */
typedef struct {
    double a[SEARCH_ROWS * SEARCH_INPUTS];
    double b[SEARCH_ROWS];
    double lower[SEARCH_INPUTS];
    double upper[SEARCH_INPUTS];
    double near[SEARCH_INPUTS];
} polytope;

static void normalise(polytope *allowed, const search_setting *setting, const search_limits *limits,
                      const double *u) {
    const double *size = setting->input_size;
    for (int j = 0; j < SEARCH_INPUTS; ++j) {
        allowed->lower[j] = fmax(limits->lower[j], -setting->largest_input[j]) / size[j];
        allowed->upper[j] = fmin(limits->upper[j], setting->largest_input[j]) / size[j];
        allowed->near[j] = u[j] / size[j];
    }
    for (size_t i = 0; i < SEARCH_ROWS; ++i) {
        double *row = allowed->a + (i * SEARCH_INPUTS);
        double square = 0;
        for (int j = 0; j < SEARCH_INPUTS; ++j) {
            row[j] *= size[j];
            square += row[j] * row[j];
        }
        if (square == 0) {
            allowed->b[i] = allowed->b[i] >= 0 ? 1 : -1;
            continue;
        }
        const double inverse = 1 / sqrt(square);
        for (int j = 0; j < SEARCH_INPUTS; ++j) {
            row[j] *= inverse;
        }
        allowed->b[i] *= inverse;
    }
}

/* Asks every barrier's row for `asked` of slack, and returns the least that one then has. */
static double room_of(const polytope *allowed, double asked, double *slack) {
    double b[SEARCH_ROWS];
    for (int i = 0; i < SEARCH_ROWS; ++i) {
        b[i] = allowed->b[i] - (i < SEARCH_PSIS ? asked : 0);
    }
    const recbf_problem problem = {
        .inputs = SEARCH_INPUTS,
        .rows = SEARCH_ROWS,
        .a = allowed->a,
        .b = b,
        .lower = allowed->lower,
        .upper = allowed->upper,
    };
    recbf_work work[RECBF_WORK_SIZE(SEARCH_INPUTS, SEARCH_ROWS)];
    double u[SEARCH_INPUTS];
    (void)recbf_solve(&problem, allowed->near, u, work, NULL);
    double room = asked;
    double borrowed = 0; /* from the input constraints, which have none to lend */
    for (size_t i = 0; i < SEARCH_ROWS; ++i) {
        slack[i] = allowed->b[i];
        for (size_t j = 0; j < SEARCH_INPUTS; ++j) {
            slack[i] += allowed->a[(i * SEARCH_INPUTS) + j] * u[j];
        }
        double *least = i < SEARCH_PSIS ? &room : &borrowed;
        *least = slack[i] >= *least ? *least : slack[i];
    }
    return room + borrowed;
}

static void measure_room(const polytope *allowed, double needed, search_outcome *outcome) {
    outcome->room = room_of(allowed, ample_room, outcome->slack);
    /* Rows that compete for ample room share it unevenly, which understates what there is. */
    if (!(outcome->room >= needed)) {
        outcome->room = room_of(allowed, needed, outcome->slack);
    }
}

static void try_period(const search_setting *setting, const double *p, const search_trial *trial,
                       search_outcome *outcome) {
    search_limits limits;
    recbf_search_limits(p, &limits);
    double sent[SEARCH_INPUTS];
    for (int j = 0; j < SEARCH_INPUTS; ++j) {
        sent[j] = fmax(limits.lower[j], fmin(limits.upper[j], trial->sent[j]));
    }
    memcpy(outcome->origin, trial->x, sizeof outcome->origin);
    if (setting->delay > 0) {
        const plant waiting = {p, sent, trial->disturbance};
        const int steps = (int)ceil(setting->steps * setting->delay / limits.period);
        rewind_delay(&waiting, trial->t, setting->delay, steps, outcome->origin);
    }

    double measured[SEARCH_STATES];
    for (int j = 0; j < SEARCH_STATES; ++j) {
        measured[j] = outcome->origin[j] + (trial->error[j] * limits.error[j]);
    }
    polytope allowed;
    outcome->status = recbf_search_filter(p, trial->t - setting->delay, measured, sent,
                                          trial->nominal, outcome->u, allowed.a, allowed.b);
    normalise(&allowed, setting, &limits, outcome->u);
    measure_room(&allowed, setting->needed_room, outcome);

    const plant held = {p, outcome->u, trial->disturbance};
    memcpy(outcome->end, trial->x, sizeof outcome->end);
    hold(&held, trial->t, limits.period, setting->steps, outcome->end, outcome->least_psi);
    recbf_search_margins(p, trial->t, trial->x, outcome->before);
    recbf_search_margins(p, trial->t + limits.period, outcome->end, outcome->after);
}

void recbf_search_step(const search_setting *setting, size_t count, const search_trial *trials,
                       search_outcome *outcomes) {
    double p[SEARCH_PARAMETERS];
    memcpy(p, setting->parameters, sizeof p);
    for (size_t k = 0; k < count; ++k) {
        search_take_ranged(setting, &trials[k], p);
        try_period(setting, p, &trials[k], &outcomes[k]);
    }
}
