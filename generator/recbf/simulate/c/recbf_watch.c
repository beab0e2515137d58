#include "recbf_loop.h"

#include <math.h>
#include <string.h>

enum { DIP_BISECTIONS = 24 };

/* A dip is given up once it is this many times too high to set a record at its present slopes. */
static const double dip_caution = 100;
static const double dip_precision = 1e-9;
/* A state that rests on a face of the domain may be beyond it by this many tolerances. */
static const double face_allowance = 10;

typedef enum { PSI, DEPTH } quantity;

static int items_of(const recbf_loop *run, int constraint) {
    const int list = recbf_plant_constraints[constraint].list;
    return list < 0 ? 1 : run->world.counts[list];
}

static int row_of(int constraint, int item) {
    return recbf_plant_constraints[constraint].first_row + item;
}

static recbf_level level_of(const recbf_margins *margins, quantity which) {
    return which == PSI ? margins->psi : margins->depth;
}

/* A NaN replaces any value, and then stays. */
static bool lowers(double value, double *least) {
    if (value >= *least || isnan(*least)) {
        return false;
    }
    *least = value;
    return true;
}

static void note(recbf_outcome *outcome, int c, int item, double t, const recbf_margins *seen) {
    if (lowers(seen->psi.value, &outcome->least_psi[c])) {
        outcome->least_psi_time[c] = t;
        outcome->least_psi_item[c] = item;
    }
    const double depth = seen->psi.value < seen->depth.value ? seen->psi.value : seen->depth.value;
    if (lowers(depth, &outcome->least_h[c])) {
        outcome->least_h_time[c] = t;
        outcome->least_h_item[c] = item;
    }
}

void recbf_watch_point(recbf_loop *run) {
    recbf_watch *const watch = &run->watch;
    const recbf_point *const now = &run->integrator.now;
    const double t = run->trial->start + now->t;
    recbf_plant_margins(&run->world, RECBF_EVERY_ITEM, t, now->x, now->rate, watch->now);
    for (int c = 0; c < RECBF_CONSTRAINTS; ++c) {
        double least = INFINITY;
        for (int item = 0; item < items_of(run, c); ++item) {
            const recbf_margins *const seen = &watch->now[row_of(c, item)];
            note(run->outcome, c, item, t, seen);
            if (lowers(seen->depth.value, &least)) {
                watch->nearest[c] = item;
            }
        }
    }
}

/* If the quantity fell at the start of the last step and rose at its end, finds its least value. */
static void search_dip(recbf_loop *run, int c, int item, quantity which) {
    recbf_watch *const watch = &run->watch;
    const recbf_integrator *const it = &run->integrator;
    const int row = row_of(c, item);
    const double *const least = which == PSI ? run->outcome->least_psi : run->outcome->least_h;
    double falling = level_of(&watch->before[row], which).rate;
    double rising = level_of(&watch->now[row], which).rate;
    if (!(falling < 0 && rising > 0)) {
        return;
    }
    double share = 0.5;
    for (int n = 1; n <= DIP_BISECTIONS; ++n) {
        recbf_point *const point = &watch->point;
        recbf_integrator_between(it, share, point);
        const double t = run->trial->start + point->t;
        recbf_plant_margins(&run->world, item, t, point->x, point->rate, watch->between);
        note(run->outcome, c, item, t, &watch->between[row]);
        const recbf_level seen = level_of(&watch->between[row], which);
        *(seen.rate < 0 ? &falling : &rising) = seen.rate;
        const double fall = fmax(-falling, rising) * ldexp(it->now.t - it->before.t, -n);
        if (seen.value - (dip_caution * fall) > least[c] ||
            fall < dip_precision * fabs(seen.value)) {
            return;
        }
        share += ldexp(seen.rate < 0 ? 0.5 : -0.5, -n);
    }
}

static void watch_domain(recbf_loop *run) {
    const recbf_integrator *const it = &run->integrator;
    for (int i = 0; i < RECBF_STATES; ++i) {
        const double x = it->now.x[i];
        const double face =
            fmin(fmax(x, run->setting->domain_low[i]), run->setting->domain_high[i]);
        const double allowance = face_allowance * run->outcome->tolerance * it->size[i];
        if (fabs(x - face) > allowance && isnan(run->outcome->left_domain_time[i])) {
            const double share = fmin(fmax((face - it->before.x[i]) / (x - it->before.x[i]), 0), 1);
            const double elapsed = it->before.t + (share * (it->now.t - it->before.t));
            run->outcome->left_domain_time[i] = run->trial->start + elapsed;
        }
    }
}

void recbf_watch_step(recbf_loop *run) {
    recbf_watch *const watch = &run->watch;
    for (int c = 0; c < RECBF_CONSTRAINTS; ++c) {
        const int first = row_of(c, 0);
        memcpy(&watch->before[first], &watch->now[first],
               (size_t)items_of(run, c) * sizeof *watch->now);
    }
    recbf_watch_point(run);
    for (int c = 0; c < RECBF_CONSTRAINTS; ++c) {
        for (int item = 0; item < items_of(run, c); ++item) {
            search_dip(run, c, item, PSI);
            search_dip(run, c, item, DEPTH);
        }
    }
    watch_domain(run);
}

void recbf_watch_report(const recbf_loop *run, recbf_snapshot *row) {
    for (int c = 0; c < RECBF_CONSTRAINTS; ++c) {
        row->psi[c] = INFINITY;
        row->h[c] = INFINITY;
        for (int item = 0; item < items_of(run, c); ++item) {
            const recbf_margins *const seen = &run->watch.now[row_of(c, item)];
            lowers(seen->psi.value, &row->psi[c]);
            lowers(seen->h, &row->h[c]);
        }
    }
}

static double depth_of(const recbf_watch *watch, int c) {
    return watch->now[row_of(c, watch->nearest[c])].depth.value;
}

/* Hard constraints come before soft ones. `other` may be -1, for none. */
static bool is_nearer(const recbf_watch *watch, int c, int other) {
    if (other < 0) {
        return true;
    }
    if (recbf_plant_constraints[c].soft != recbf_plant_constraints[other].soft) {
        return recbf_plant_constraints[other].soft;
    }
    return depth_of(watch, c) < depth_of(watch, other);
}

bool recbf_watch_choose_worst(recbf_loop *run) {
    recbf_watch *const watch = &run->watch;
    const recbf_point *const now = &run->integrator.now;
    /* Per disturbance: the nearest constraint that it acts on here, and which way. */
    int victim[RECBF_ROOM(RECBF_DISTURBANCES)];
    bool more_helps[RECBF_ROOM(RECBF_DISTURBANCES)] = {false};
    for (int k = 0; k < RECBF_DISTURBANCES; ++k) {
        victim[k] = -1;
    }
    for (int c = 0; c < RECBF_CONSTRAINTS; ++c) {
        double exposure[RECBF_ROOM(RECBF_DISTURBANCES)] = {0};
        if (items_of(run, c) > 0) {
            recbf_plant_exposure(c, watch->nearest[c], &run->world, run->trial->start + now->t,
                                 now->x, exposure);
        }
        for (int k = 0; k < RECBF_DISTURBANCES; ++k) {
            if (fabs(exposure[k]) > 0 && is_nearer(watch, c, victim[k])) {
                victim[k] = c;
                more_helps[k] = exposure[k] > 0;
            }
        }
    }
    bool changed = false;
    for (int k = 0; k < RECBF_DISTURBANCES; ++k) {
        const double end = more_helps[k] ? watch->low[k] : watch->high[k];
        if (end != watch->worst[k]) {
            watch->worst[k] = end;
            changed = true;
        }
    }
    return changed;
}
