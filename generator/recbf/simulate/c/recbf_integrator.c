#include "recbf_integrator.h"

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <string.h>

/* Dormand and Prince, "A family of embedded Runge-Kutta formulae", 1980. */
static const double node[RECBF_STAGES] = {0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1};
static const double weight[RECBF_STAGES][RECBF_STAGES - 1] = {
    {0},
    {1.0 / 5},
    {3.0 / 40, 9.0 / 40},
    {44.0 / 45, -56.0 / 15, 32.0 / 9},
    {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
};
static const double error_weight[RECBF_STAGES] = {
    71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40,
};

enum { WINDOW_ATTEMPTS = 100, MOST_STRIDES = 12, BISECTIONS = 8, MOST_PASSES = 12 };

/* Steps below this share of the duration are worth a look for sliding. */
static const double crawl = 1e-5;
/* Evaluations of the field: at once, more as time passes, and more for each change of field. */
static const double first_allowance = 1e7;
static const double whole_allowance = 5e7;
static const double refresh_allowance = 100;

static double larger(double a, double b) {
    return a > b ? a : b;
}

static double smaller(double a, double b) {
    return a < b ? a : b;
}

static void copy(double *to, const double *from, int count) {
    memcpy(to, from, (size_t)count * sizeof *to);
}

static void evaluate(recbf_integrator *it, double t, const double *x, double *rate) {
    it->evaluations += 1;
    it->field(it->context, t, x, rate);
}

static double shortest_step(const recbf_integrator *it) {
    return 8 * DBL_EPSILON * larger(it->now.t, 1e-3 * it->duration);
}

/* Sets the time of the next point, and returns the step that leads there exactly. */
static double plan(recbf_integrator *it, double step, double until) {
    const double wanted = larger(smaller(step, it->longest_step), shortest_step(it));
    const double left = until - it->now.t;
    /* Two halves are better than a whole step and a sliver. */
    it->next.t = left <= 1.01 * wanted ? until : it->now.t + smaller(wanted, left / 2);
    return it->next.t - it->now.t;
}

/* An error in state i as a multiple of the tolerance; infinite unless the next point is finite. */
static double relative(const recbf_integrator *it, int i, double error) {
    const double ratio = fabs(error) / (it->tolerance * larger(it->size[i], fabs(it->next.x[i])));
    return isfinite(ratio) && isfinite(it->next.x[i]) ? ratio : INFINITY;
}

/* The step to try after one of length `taken` had this error. */
static double resized(double step, double taken, double error, double order) {
    if (error < 1e-4) {
        return larger(step, 5 * taken);
    }
    return taken * smaller(5, larger(0.1, 0.9 * pow(error, -1 / order)));
}

static void accept(recbf_integrator *it) {
    const recbf_point spare = it->before;
    it->before = it->now;
    it->now = it->next;
    it->next = spare;
    for (int i = 0; i < it->states; ++i) {
        it->size[i] = larger(it->size[i], fabs(it->now.x[i]));
    }
}

static double explicit_step(recbf_integrator *it, double step) {
    const double *slope[RECBF_STAGES] = {it->now.rate};
    for (int s = 1; s < RECBF_STAGES; ++s) {
        for (int i = 0; i < it->states; ++i) {
            double sum = 0;
            for (int k = 0; k < s; ++k) {
                sum += weight[s][k] * slope[k][i];
            }
            it->next.x[i] = it->now.x[i] + (step * sum);
        }
        double *const rate = s == RECBF_STAGES - 1 ? it->next.rate : it->stage[s];
        evaluate(it, node[s] < 1 ? it->now.t + (node[s] * step) : it->next.t, it->next.x, rate);
        slope[s] = rate;
    }
    double error = 0;
    for (int i = 0; i < it->states; ++i) {
        double sum = 0;
        for (int k = 0; k < RECBF_STAGES; ++k) {
            sum += error_weight[k] * slope[k][i];
        }
        error = larger(error, relative(it, i, step * sum));
    }
    return error;
}

/* An implicit step ends at base + reach * rate, where rate is the field at that end. */
typedef struct {
    double *base;
    double reach;
    double *low; /* the field on one side of the flip */
    double *high;
    double *centre; /* the search runs through this rate along `direction` */
    double *direction;
    double *response;
} implicit_step;

/* The backward difference formula of order 2 if `ratio`, this step over the last, is above 0. */
static implicit_step prepare(recbf_integrator *it, double step, double ratio) {
    double **const stage = it->stage;
    const double memory = ratio * ratio / (1 + (2 * ratio));
    for (int i = 0; i < it->states; ++i) {
        stage[0][i] = it->now.x[i] + (ratio > 0 ? memory * (it->now.x[i] - it->before.x[i]) : 0);
    }
    const double reach = step * (1 + ratio) / (1 + (2 * ratio));
    return (implicit_step){stage[0], reach, stage[1], stage[2], stage[3], stage[4], stage[5]};
}

static void move(recbf_integrator *it, const implicit_step *step, const double *rate) {
    for (int i = 0; i < it->states; ++i) {
        it->next.x[i] = step->base[i] + (step->reach * rate[i]);
    }
}

static void respond(recbf_integrator *it, const implicit_step *step, const double *rate,
                    double *response) {
    move(it, step, rate);
    evaluate(it, it->next.t, it->next.x, response);
}

/* (to - from) . direction, in units of the states' sizes. */
static double along(const recbf_integrator *it, const double *direction, const double *from,
                    const double *to) {
    double sum = 0;
    for (int i = 0; i < it->states; ++i) {
        sum += direction[i] * (to[i] - from[i]) / (it->size[i] * it->size[i]);
    }
    return sum;
}

/* Makes the direction a unit vector from low to high, and returns their distance. */
static double aim(const recbf_integrator *it, const implicit_step *step) {
    for (int i = 0; i < it->width; ++i) {
        step->direction[i] = step->high[i] - step->low[i];
    }
    const double distance = sqrt(along(it, step->direction, step->low, step->high));
    for (int i = 0; i < it->width; ++i) {
        step->direction[i] = distance > 0 ? step->direction[i] / distance : 0;
    }
    return distance;
}

/* Whether the field undoes itself within a step, as no smooth and mild field does. */
static int flips(recbf_integrator *it, const implicit_step *step, const double *guess) {
    respond(it, step, guess, step->low);
    respond(it, step, step->low, step->high);
    respond(it, step, step->high, step->response);
    const double distance = aim(it, step);
    return along(it, step->direction, step->high, step->response) < -0.5 * distance;
}

/* Tries the rate at a position on the line. Returns whether the field asks for more than that. */
static int falls_short(recbf_integrator *it, const implicit_step *step, double position) {
    for (int i = 0; i < it->width; ++i) {
        it->next.rate[i] = step->centre[i] + (position * step->direction[i]);
    }
    respond(it, step, it->next.rate, step->response);
    const int is_short = along(it, step->direction, it->next.rate, step->response) > 0;
    copy(is_short ? step->low : step->high, step->response, it->width);
    return is_short;
}

/* Brackets the flip, beginning with strides of `spread`, and closes in on it. Returns the width
 * that remains, which is infinite if there is no flip. */
static double search_line(recbf_integrator *it, const implicit_step *step, double spread) {
    const int forwards = falls_short(it, step, 0);
    double near = 0;
    double far = forwards ? spread : -spread;
    for (int n = 0; falls_short(it, step, far) == forwards; ++n) {
        if (n == MOST_STRIDES) {
            return INFINITY;
        }
        near = far;
        far *= 8;
    }
    for (int n = 0; n < BISECTIONS; ++n) {
        const double middle = (near + far) / 2;
        *(falls_short(it, step, middle) == forwards ? &near : &far) = middle;
    }
    return fabs(far - near);
}

/* Moves the line to the one through both sides as last seen; returns how far that was. */
static double recentre(const recbf_integrator *it, const implicit_step *step) {
    aim(it, step);
    const double position = along(it, step->direction, step->low, it->next.rate);
    double shift = 0;
    for (int i = 0; i < it->width; ++i) {
        step->centre[i] = step->low[i] + (position * step->direction[i]);
        if (i < it->states) {
            shift = larger(shift, fabs(step->centre[i] - it->next.rate[i]) / it->size[i]);
        }
    }
    return shift;
}

/* Finds the blend of the two sides that the field pushes towards neither. Each pass sees the
 * sides from nearer the solution. Returns 0 if the passes do not settle. */
static int solve(recbf_integrator *it, const implicit_step *step, const double *guess) {
    copy(it->next.rate, guess, it->width);
    double spread = recentre(it, step) + (1e-3 * aim(it, step));
    for (int pass = 0; pass < MOST_PASSES && isfinite(spread); ++pass) {
        spread = search_line(it, step, spread);
        spread += recentre(it, step);
        if (step->reach * spread < 1e-2 * it->tolerance) {
            return 1;
        }
    }
    return 0;
}

/* The error shows in how far the new rate is from the one that the last steps predict. */
static double sliding_error(const recbf_integrator *it, double step, double ratio) {
    double error = 0;
    for (int i = 0; i < it->states; ++i) {
        const double trend = ratio > 0 ? ratio * (it->now.rate[i] - it->before.rate[i]) : 0;
        const double surprise = it->next.rate[i] - it->now.rate[i] - trend;
        error = larger(error, relative(it, i, step * surprise / 2));
    }
    return error / RECBF_SLIDING_SLACK;
}

static void open_window(recbf_integrator *it) {
    it->attempts = 0;
    it->window.t = it->now.t;
    copy(it->window.x, it->now.x, it->states);
}

/* After a window of tiny steps, their mean velocity is the first guess for a sliding one. */
static void look_for_sliding(recbf_integrator *it, double until) {
    const double elapsed = it->now.t - it->window.t;
    if (elapsed > 0 && elapsed < WINDOW_ATTEMPTS * crawl * it->duration) {
        double *const mean = it->stage[RECBF_STAGES - 1];
        for (int i = 0; i < it->states; ++i) {
            mean[i] = (it->now.x[i] - it->window.x[i]) / elapsed;
        }
        it->sliding_step = 20 * elapsed / WINDOW_ATTEMPTS;
        const implicit_step step = prepare(it, plan(it, it->sliding_step, until), 0);
        it->sliding = flips(it, &step, mean);
        it->has_history = 0;
        if (it->sliding) {
            copy(it->now.rate, mean, it->states);
        }
    }
    open_window(it);
}

/* Returns 0, and ends the sliding, if the field no longer flips on any step that is accurate. */
static int slide(recbf_integrator *it, double until) {
    while (it->sliding_step > shortest_step(it)) {
        const double length = plan(it, it->sliding_step, until);
        /* The formula of order 2 is unstable if steps grow faster than this. */
        const double growth = length / (it->now.t - it->before.t);
        const double ratio = it->has_history && growth < 2.4 ? growth : 0;
        const implicit_step step = prepare(it, length, ratio);
        if (!flips(it, &step, it->now.rate)) {
            break;
        }
        const double error =
            solve(it, &step, it->now.rate) ? sliding_error(it, length, ratio) : INFINITY;
        it->sliding_step = smaller(2 * length, resized(it->sliding_step, length, error, 3));
        if (error <= 1) {
            accept(it);
            it->has_history = 1;
            return 1;
        }
    }
    it->sliding = 0;
    evaluate(it, it->now.t, it->now.x, it->now.rate);
    open_window(it);
    return 0;
}

/* A jump makes a rate large once; an escape keeps it growing as the steps shrink. */
static int is_escaping(const recbf_integrator *it) {
    for (int i = 0; i < it->states; ++i) {
        const double tense = fabs(it->tense_rate[i]);
        const double calm = fabs(it->calm_rate[i]);
        const double typical = it->size[i] / it->duration;
        if (fabs(it->now.rate[i]) > 2 * tense && tense > 2 * calm && tense > typical) {
            return 1;
        }
    }
    return 0;
}

/* The rate that two nearby points agree on, or 0. Near a pole no two do. */
static double steady(double first, double second) {
    return fabs(first - second) <= 1e-3 * fabs(first) ? fabs(first) : 0;
}

/* Whether an inaccurate step moved the state no further than the rates on its two sides explain,
 * as it does across a bounded jump in the field. */
static int is_explained(const recbf_integrator *it, double step) {
    for (int i = 0; i < it->states; ++i) {
        const double rate = larger(steady(it->now.rate[i], it->before.rate[i]),
                                   steady(it->next.rate[i], it->stage[RECBF_STAGES - 2][i]));
        const double excess = fabs(it->next.x[i] - it->now.x[i]) - (2 * step * rate);
        if (excess > 0 && relative(it, i, excess) > RECBF_SLIDING_SLACK) {
            return 0;
        }
    }
    return 1;
}

static void note_rates(recbf_integrator *it) {
    const double slack = it->step / shortest_step(it);
    if (slack > 1e6) {
        copy(it->calm_rate, it->now.rate, it->states);
    }
    if (slack > 1e3) {
        copy(it->tense_rate, it->now.rate, it->states);
    }
}

recbf_progress recbf_integrator_advance(recbf_integrator *it, double until) {
    const double allowance = first_allowance + (whole_allowance * it->now.t / it->duration);
    if (it->evaluations > it->patience * allowance) {
        return RECBF_GAVE_UP;
    }
    if (it->attempts >= WINDOW_ATTEMPTS) {
        look_for_sliding(it, until);
    }
    if (it->sliding && slide(it, until)) {
        return RECBF_ADVANCED;
    }
    for (;;) {
        const int is_shortest = it->step <= shortest_step(it);
        const double step = plan(it, it->step, until);
        const double error = explicit_step(it, step);
        it->attempts += 1;
        it->step = resized(it->step, step, error, 5);
        if (error > 1 && is_shortest && is_escaping(it)) {
            return RECBF_ESCAPED;
        }
        if (isinf(error) && is_shortest) {
            return RECBF_UNDEFINED;
        }
        if (error > 1 && is_shortest && !is_explained(it, step)) {
            return RECBF_IMPULSE;
        }
        /* A bounded jump is crossed with the shortest step that time can resolve. */
        if (error <= 1 || is_shortest) {
            accept(it);
            note_rates(it);
            return RECBF_ADVANCED;
        }
    }
}

void recbf_integrator_refresh(recbf_integrator *it) {
    it->evaluations -= refresh_allowance;
    it->has_history = 0;
    if (!it->sliding) {
        evaluate(it, it->now.t, it->now.x, it->now.rate);
    }
}

void recbf_integrator_start(recbf_integrator *it, const double *x, double *memory) {
    double **const arrays[] = {&it->now.x,       &it->now.rate,  &it->before.x,
                               &it->before.rate, &it->next.x,    &it->next.rate,
                               &it->window.x,    &it->calm_rate, &it->tense_rate};
    memset(memory, 0, RECBF_INTEGRATOR_MEMORY((size_t)it->width) * sizeof *memory);
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; ++k, memory += it->width) {
        *arrays[k] = memory;
    }
    for (int s = 0; s < RECBF_STAGES; ++s, memory += it->width) {
        it->stage[s] = memory;
    }
    it->next.t = 0;
    copy(it->next.x, x, it->states);
    accept(it);
    it->sliding = 0;
    it->step = it->longest_step;
    it->evaluations = 0;
    open_window(it);
}

/* The cubic that matches the states and rates at both ends. */
void recbf_integrator_between(const recbf_integrator *it, double share, recbf_point *point) {
    const double step = it->now.t - it->before.t;
    point->t = it->before.t + (share * step);
    for (int i = 0; i < it->states; ++i) {
        const double first = it->before.rate[i];
        const double mean = (it->now.x[i] - it->before.x[i]) / step;
        const double cubic = first + it->now.rate[i] - (2 * mean);
        const double square = mean - first - cubic;
        point->x[i] =
            it->before.x[i] + (share * step * (first + (share * (square + (share * cubic)))));
        point->rate[i] = first + (share * ((2 * square) + (3 * share * cubic)));
    }
}
