/* The dual active-set method of Goldfarb and Idnani (1983). It starts at the unconstrained
 * minimiser and adds violated constraints, keeping the multipliers non-negative. */
#pragma once

#include "active_set.h"

/* ==== For each real type ==== */

/* Makes the most violated candidate the entering constraint and returns its violation, or 0 if
 * there is none. Candidates that hold leave the list. */
static real choose_entering(solver *s) {
    while (s->listed > s->active) {
        real worst = 0.0;
        int place = s->active;
        while (place < s->listed) {
            const real value = value_at(s, place);
            if (value < 0.0) {
                if (value < worst) {
                    worst = value;
                    swap_indices(s->order, s->active, place);
                }
                ++place;
            } else {
                remove_candidate(s, place);
            }
        }
        if (s->listed > s->active) {
            const real residual = residual_at(s, s->active, 2.0);
            if (residual < 0.0) {
                return -residual;
            }
            remove_candidate(s, s->active);
        }
    }
    return 0.0;
}

/* Whether the rates prove that the hard constraints conflict (Farkas): weighted by them, the
 * normals cancel and the offsets fall short. It does not trust the basis, which a badly scaled
 * cost can spoil. */
static bool proves_conflict(const solver *s) {
    for (int place = 0; place < s->active; ++place) {
        s->rate[place] = (s->rate[place] < -PARALLEL_SHARE) ? s->rate[place] : 0.0;
    }
    for (int j = 0; j < s->n; ++j) {
        set_zero(s->scratch, s->n);
        s->scratch[j] = 1.0;
        if (excess_at(s, s->scratch, 0.0, PARALLEL_SHARE) != 0.0) {
            return false;
        }
    }
    return excess_at(s, s->u, 1.0, 1.0 / REACH) > 0.0;
}

/* Raises the entering constraint's multiplier until it holds, dropping every constraint whose own
 * multiplier reaches 0 on the way. If neither u nor a multiplier can give way, they conflict.
 * Returns whether it now holds. */
static bool enforce(solver *s, real violation) {
    real remaining = violation;
    s->multiplier[s->active] = 0.0;
    while (s->steps < s->step_limit) {
        ++s->steps;
        const real pivot = find_step(s);
        const real inverse = 1.0 / (pivot + REAL_MIN);
        const real full_rise = remaining * inverse * inverse;
        real rise = recbf_is_finite(full_rise) ? full_rise : REAL_MAX;
        int blocker = -1;
        for (int place = 0; place < s->active; ++place) {
            if (RECBF_ABS(s->multiplier[place]) < (rise * s->rate[place])) {
                rise = RECBF_ABS(s->multiplier[place]) / s->rate[place];
                blocker = place;
            }
        }
        if ((blocker < 0) && (recbf_magnitude(pivot) == 0U)) {
            s->proved_conflict = proves_conflict(s);
            return false;
        }
        const real gained = (blocker < 0) ? remaining : (rise * pivot * pivot);
        add_scaled(s->multiplier, -rise, s->rate, s->active + 1);
        add_scaled(s->u, gained, dual_at(s, s->active), s->n);
        if (blocker < 0) {
            activate(s, pivot);
            return true;
        }
        remaining -= gained;
        drop(s, blocker);
    }
    /* After these two stages, another still decides whether the rows can be met. */
    s->out_of_steps = (s->stage != STAGE_EXACT) && (s->stage != STAGE_RELAXED);
    return false;
}

/* Enforces constraints until u meets them all, as this stage sees them. Returns whether it does. */
static bool dual_search(solver *s) {
    for (;;) {
        if (s->careful || (s->stage != STAGE_EXACT)) {
            refine(s);
        }
        real violation = choose_entering(s);
        if (s->listed == s->active) {
            find_candidates(s);
            violation = choose_entering(s);
        }
        if (s->listed == s->active) {
            refine(s);
            return recbf_finite(s->u, s->n) != 0;
        }
        if (!enforce(s, violation)) {
            return false;
        }
    }
}
