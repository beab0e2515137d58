/* The primal active-set method, for an ill-conditioned cost. It starts at an accepted input and
 * keeps only accepted ones, so rounding in the cost cannot break a hard row. */
#pragma once

#include "active_set.h"
#include "validation.h"

/* ==== For each real type ==== */

/* Removes from the free and dual vectors what rounding left of their effect on a hard constraint.
 * Where inputs differ widely in cost, that can outweigh their true entries. */
static void reproject(const solver *s, int place) {
    const int count = s->n - s->rank;
    for (int pass = 0; pass < 2; ++pass) {
        multiply(s->n, s->along, null_basis(s), count, normal_at(s, place));
        add_outer_product(s->n, null_basis(s), s->along, count, -1.0, dual_at(s, place));
        set_rates(s, normal_at(s, place));
        s->rate[place] = 0.0;
        update_duals(s, -1.0, dual_at(s, place));
    }
}

/* Makes the entering constraint hold with equality, unless it depends on the active ones. Only the
 * multipliers' signs matter here, so they are kept times the least pivot, against overflow. */
static void impose(solver *s) {
    const int place = s->active;
    const real pivot = find_step(s);
    if (pivot > 0.0) {
        const real value = value_at(s, place);
        if (pivot < s->least_pivot) {
            set_scaled(s->multiplier, pivot / s->least_pivot, s->multiplier, place);
            s->least_pivot = pivot;
        }
        const RECBF_OPAQUE real share = s->least_pivot / pivot;
        s->multiplier[place] = 0.0;
        add_scaled(s->multiplier, (value / pivot) * share, s->rate, place + 1);
        add_scaled(s->u, -value, dual_at(s, place), s->n);
        activate(s, pivot);
        if (is_hard_at(s, place)) {
            reproject(s, place);
        }
        refine(s);
    }
}

/* Imposes the hard, or else the soft, constraints at the places from `active` up to `end`. */
static void impose_all(solver *s, int end, bool hard) {
    for (int place = s->active; place < end; ++place) {
        if (is_hard_at(s, place) == hard) {
            swap_indices(s->order, s->active, place);
            impose(s);
        }
    }
}

/* Sets u and the multipliers afresh, from the KKT equations of the active set. The hard constraints
 * come first, so that no soft row's rounding error reaches them. Returns whether u is finite. */
static bool solve_active_set(solver *s) {
    const int count = s->active;
    reset_basis(s);
    copy_vector(s, s->u, s->nominal);
    s->least_pivot = REAL_MAX;
    impose_all(s, count, true);
    for (int place = 0; place < s->active; ++place) {
        reproject(s, place);
    }
    impose_all(s, count, false);
    s->listed = s->active;
    return recbf_finite(s->u, s->n) != 0;
}

/* The ratio test: moves u back towards the incumbent until it breaks no constraint. The one that it
 * then touches joins the active set. Returns its number, or -1 if there is none. */
static int add_blocking_constraint(solver *s) {
    real shortest = 2.0;
    find_candidates(s);
    for (int place = s->active; place < s->listed; ++place) {
        const real end = residual_at(s, place, 1.0);
        const real start =
            dot(normal_at(s, place), s->incumbent, s->n) + s->offset[index_at(s->order, place)];
        if (end < 0.0) {
            const real share = (start > 0.0) ? (start / (start - end)) : 0.0;
            if (share < shortest) {
                shortest = share;
                swap_indices(s->order, s->active, place);
            }
        }
    }
    if (shortest > 1.0) {
        return -1;
    }
    for (int j = 0; j < s->n; ++j) {
        s->u[j] = s->incumbent[j] + (shortest * (s->u[j] - s->incumbent[j]));
    }
    ++s->active;
    return index_at(s->order, s->active - 1);
}

/* The place of a constraint whose multiplier is negative, or -1. They take turns: it is the next by
 * number after `last`. */
static int next_to_drop(const solver *s, int last) {
    const int count = s->rows + (2 * s->n);
    int nearest = count;
    int found = -1;
    for (int place = 0; place < s->active; ++place) {
        const int distance = ((index_at(s->order, place) + count) - (last + 1)) % count;
        if ((s->multiplier[place] < 0.0) && (distance < nearest)) {
            nearest = distance;
            found = place;
        }
    }
    return found;
}

/* Starts from the accepted u and the active set that a dual search left.
 *
 * A constraint that blocks as soon as it is dropped owed its multiplier's sign to rounding. The
 * search ends when the turn comes back to the first of an unbroken run of those. */
static RECBF_RARE void primal_search(solver *s) {
    int dropped = -1;
    int first_futile = -1;
    bool just_dropped = false;
    begin_stage(s, STAGE_DESCENT);
    copy_vector(s, s->incumbent, s->u);
    while ((s->steps < s->step_limit) && solve_active_set(s)) {
        ++s->steps;
        const int blocker = add_blocking_constraint(s);
        recbf_set_clipped(s->problem, s->u, s->u);
        if (recbf_accepts(s->problem, s->u)) {
            copy_vector(s, s->incumbent, s->u);
        }
        if (just_dropped && (blocker == dropped)) {
            first_futile = (first_futile < 0) ? dropped : first_futile;
        } else if (just_dropped || (blocker >= 0)) {
            first_futile = -1;
        } else {
            /* back at the same minimiser */
        }
        just_dropped = blocker < 0;
        if (just_dropped) {
            const int place = next_to_drop(s, dropped);
            if ((place < 0) || (index_at(s->order, place) == first_futile)) {
                break;
            }
            dropped = index_at(s->order, place);
            --s->active;
            swap_indices(s->order, place, s->active);
        }
    }
    copy_vector(s, s->u, s->incumbent);
}
