/* States on the boundary of the safe set: Newton's method finds corners, and bisection the rest. */
#include "recbf_search.h"

#include <math.h>
#include <string.h>

enum { NEWTON_STEPS = 14, BISECTIONS = 44 };
static const double difference = 1e-7;  /* as a share of a state's size */
static const double independent = 1e-8; /* the share of a squared gradient that must be new */

typedef struct {
    const search_setting *setting;
    const double *p;
    double t;
} safe_set;

/* Fills in the margins, and returns the one that is furthest below 0, or -1. */
static int most_violated(const safe_set *set, const double *x, double *margins) {
    recbf_search_margins(set->p, set->t, x, margins);
    int worst = -1;
    double least = 0;
    for (int i = 0; i < SEARCH_MARGINS; ++i) {
        if (!(margins[i] >= least * set->setting->margin_size[i])) {
            worst = i;
            least = margins[i] / set->setting->margin_size[i];
            if (isnan(least)) {
                break;
            }
        }
    }
    return worst;
}

static double dot(const double *left, const double *right) {
    double sum = 0;
    for (int j = 0; j < SEARCH_STATES; ++j) {
        sum += left[j] * right[j];
    }
    return sum;
}

static void add_multiple(double *to, double factor, const double *from) {
    for (int j = 0; j < SEARCH_STATES; ++j) {
        to[j] += factor * from[j];
    }
}

/* The shortest move, in state sizes, that brings the linearised pinned margins to their depth. */
static void newton_step(const safe_set *set, const int *pins, int count, const double *margins,
                        double *x) {
    const search_setting *setting = set->setting;
    double slopes[SEARCH_PINS][SEARCH_STATES] = {{0}};
    for (int j = 0; j < SEARCH_STATES; ++j) {
        if (setting->state_size[j] > 0) {
            double nearby[SEARCH_MARGINS];
            const double kept = x[j];
            x[j] += difference * setting->state_size[j];
            recbf_search_margins(set->p, set->t, x, nearby);
            x[j] = kept;
            for (int k = 0; k < count; ++k) {
                slopes[k][j] = (nearby[pins[k]] - margins[pins[k]]) / difference;
            }
        }
    }
    double move[SEARCH_STATES] = {0};
    double squares[SEARCH_PINS];
    for (int k = 0; k < count; ++k) {
        const double wanted = setting->depth * setting->margin_size[pins[k]];
        const double missing = wanted - margins[pins[k]] - dot(slopes[k], move);
        const double whole = dot(slopes[k], slopes[k]);
        for (int earlier = 0; earlier < k; ++earlier) {
            const double overlap = dot(slopes[k], slopes[earlier]) / squares[earlier];
            add_multiple(slopes[k], -overlap, slopes[earlier]);
        }
        squares[k] = dot(slopes[k], slopes[k]);
        if (!(squares[k] > independent * whole)) {
            squares[k] = INFINITY;
        }
        add_multiple(move, missing / squares[k], slopes[k]);
    }
    /* A flat margin would throw the state far away. */
    const double stride = sqrt(dot(move, move));
    for (int j = 0; j < SEARCH_STATES; ++j) {
        x[j] += setting->state_size[j] * (stride > 1 ? move[j] / stride : move[j]);
    }
}

static int is_pinned(const int *pins, int count, int margin) {
    int found = 0;
    for (int k = 0; k < count; ++k) {
        found |= pins[k] == margin;
    }
    return found;
}

/* The last states that were seen inside the set and outside it. */
typedef struct {
    double inner[SEARCH_STATES];
    double outer[SEARCH_STATES];
    int has_inner;
    int has_outer;
} bracket;

static void note(bracket *seen, const double *x, int inside) {
    memcpy(inside ? seen->inner : seen->outer, x, sizeof seen->inner);
    *(inside ? &seen->has_inner : &seen->has_outer) = 1;
}

/* Starts with the first `count` pins. Returns 1, and changes the trial, if it arrives. */
static int project(const safe_set *set, search_trial *trial, int count, bracket *seen) {
    double x[SEARCH_STATES];
    int pins[SEARCH_PINS];
    memcpy(x, trial->x, sizeof x);
    memcpy(pins, trial->pins, sizeof pins);
    for (int step = 0; step < NEWTON_STEPS; ++step) {
        double margins[SEARCH_MARGINS];
        const int violated = most_violated(set, x, margins);
        if (violated >= 0 && isnan(margins[violated])) {
            return 0;
        }
        note(seen, x, violated < 0);
        int arrived = violated < 0;
        for (int k = 0; k < count; ++k) {
            const double depth = set->setting->depth * set->setting->margin_size[pins[k]];
            arrived &= margins[pins[k]] <= 2 * depth;
        }
        if (arrived) {
            memcpy(trial->x, x, sizeof x);
            for (int k = 0; k < SEARCH_PINS; ++k) {
                trial->pins[k] = k < count ? pins[k] : -1;
            }
            return 1;
        }
        if (violated >= 0 && !is_pinned(pins, count, violated)) {
            count += count < SEARCH_PINS;
            pins[count - 1] = violated;
        }
        newton_step(set, pins, count, margins, x);
    }
    return 0;
}

static void bisect(const safe_set *set, bracket *seen, search_trial *trial) {
    double margins[SEARCH_MARGINS];
    for (int step = 0; step < BISECTIONS; ++step) {
        double middle[SEARCH_STATES];
        for (int j = 0; j < SEARCH_STATES; ++j) {
            middle[j] = (seen->inner[j] + seen->outer[j]) / 2;
        }
        note(seen, middle, most_violated(set, middle, margins) < 0);
    }
    trial->pins[0] = most_violated(set, seen->outer, margins);
}

static int settle(const safe_set *set, search_trial *trial) {
    bracket seen = {{0}, {0}, 0, 0};
    int count = 0;
    while (count < SEARCH_PINS && trial->pins[count] >= 0) {
        ++count;
    }
    /* Margins that were pinned at random need not meet. */
    if (project(set, trial, count, &seen) || (count > 1 && project(set, trial, 1, &seen))) {
        return 1;
    }
    for (int k = 0; k < SEARCH_PINS; ++k) {
        trial->pins[k] = -1;
    }
    if (!seen.has_inner) {
        return 0;
    }
    if (seen.has_outer) {
        bisect(set, &seen, trial);
    }
    memcpy(trial->x, seen.inner, sizeof trial->x);
    return 1;
}

void recbf_search_settle(const search_setting *setting, size_t count, search_trial *trials) {
    double p[SEARCH_PARAMETERS];
    memcpy(p, setting->parameters, sizeof p);
    for (size_t k = 0; k < count; ++k) {
        const safe_set set = {setting, p, trials[k].t};
        search_take_ranged(setting, &trials[k], p);
        trials[k].inside = settle(&set, &trials[k]);
    }
}

void recbf_search_measure(const search_setting *setting, size_t count, const search_trial *trials,
                          double *margins, double *psi) {
    double p[SEARCH_PARAMETERS];
    memcpy(p, setting->parameters, sizeof p);
    for (size_t k = 0; k < count; ++k) {
        search_take_ranged(setting, &trials[k], p);
        recbf_search_margins(p, trials[k].t, trials[k].x, margins + (k * SEARCH_MARGINS));
        recbf_search_psi(p, trials[k].t, trials[k].x, psi + (k * SEARCH_PSIS));
    }
}
