/* The rows and bounds as constraints of unit length, and the list of those that u may break. */
#pragma once

#include "acceptance.h"
#include "workspace.h"

/* ==== For each real type ==== */

static inline real *normal_at(const solver *s, int place) {
    return vector_in(s, s->normals, index_at(s->order, place));
}

static inline real *dual_at(const solver *s, int place) {
    return vector_in(s, s->duals, place);
}

static inline real compliance_at(const solver *s, int place) {
    return s->compliance[index_at(s->order, place)];
}

static inline bool is_hard_at(const solver *s, int place) {
    return recbf_magnitude(compliance_at(s, place)) == 0U;
}

static inline real value_at(const solver *s, int place) {
    return dot(normal_at(s, place), s->u, s->n) + s->offset[index_at(s->order, place)];
}

/* `share` of the size of that value's terms. */
static real terms_at(const solver *s, int place, real share) {
    const real offset = s->offset[index_at(s->order, place)];
    return share_of_terms(normal_at(s, place), s->u, offset, share, s->n);
}

/* The value of a relaxed constraint, or 0 if `margin` times its rounding error explains it. Bounds
 * get no tolerance, so u lands on them exactly. */
static real residual_at(const solver *s, int place, real margin) {
    const real error =
        terms_at(s, place, (index_at(s->order, place) < s->rows) ? s->rounding : 0.0);
    const real value = value_at(s, place) + (s->relaxation * error);
    return (RECBF_ABS(value) <= ((margin * error) + REAL_MIN)) ? 0.0 : value;
}

/* Loads a row, scaled to length 1. Returns false if it does not depend on u. */
static bool load_row(const solver *s, int row) {
    const real *a = recbf_row(s->problem, row);
    real *normal = vector_in(s, s->normals, row);
    real square = dot(a, a, s->n);
    real prescale = 1.0; /* brings a row whose square overflows or underflows into range */
    if (!recbf_is_positive(square)) {
        prescale = 4.0 / (recbf_largest(a, s->n) + (8.0 * REAL_MIN));
        set_scaled(normal, prescale, a, s->n);
        a = normal;
        square = dot(a, a, s->n);
    }
    if (square == 0.0) {
        return false;
    }
    const real factor = 1.0 / root(square);
    set_scaled(normal, factor, a, s->n);
    s->offset[row] = factor * (prescale * s->problem->b[row]);
    s->compliance[row] = recbf_is_hard(s->problem, row)
                             ? 0.0
                             : (((factor * prescale) / root(s->problem->penalty[row])) + REAL_MIN);
    return true;
}

/* Loads a row as this stage sees it. Returns false if it plays no part. */
static bool load_for_stage(const solver *s, int row) {
    const bool is_physical = row >= s->first_physical;
    if (((s->stage == STAGE_PHYSICAL) && !is_physical) || !load_row(s, row)) {
        return false;
    }
    if (!recbf_is_hard(s->problem, row)) {
        return uses_cost(s) && recbf_is_finite(s->offset[row] + s->compliance[row]);
    }
    const bool is_shifted = is_physical ? s->physical_conflict : (s->stage == STAGE_SHIFTED);
    const real *normal = vector_in(s, s->normals, row);
    const real lowest = is_shifted ? -dot(normal, s->incumbent, s->n) : (-REAL_MAX / 4.0);
    s->offset[row] = (s->offset[row] > lowest) ? s->offset[row] : lowest;
    if (is_physical ? (s->stage == STAGE_PHYSICAL) : (s->stage == STAGE_LEAST)) {
        s->compliance[row] = 1.0;
    }
    return true;
}

/* Loads the bound that u is beyond, as the constraint with this number. */
static void load_bound(const solver *s, int number, int input, real bound) {
    real *normal = vector_in(s, s->normals, number);
    set_zero(normal, s->n);
    normal[input] = (s->u[input] > bound) ? -1.0 : 1.0;
    s->offset[number] = -normal[input] * bound;
    s->compliance[number] = 0.0;
}

static bool is_active(const solver *s, int number) {
    for (int place = 0; place < s->active; ++place) {
        if (index_at(s->order, place) == number) {
            return true;
        }
    }
    return false;
}

static void add_candidate(solver *s, int number) {
    set_index(s->order, s->listed, number);
    ++s->listed;
}

static void remove_candidate(solver *s, int place) {
    --s->listed;
    swap_indices(s->order, place, s->listed);
}

/* Makes the rows and bounds that u may break the candidates. */
static void find_candidates(solver *s) {
    const recbf_problem *problem = s->problem;
    multiply(s->n, s->rate, problem->a, s->rows, s->u);
    for (int row = 0; row < s->rows; ++row) {
        if (!recbf_is_positive(s->rate[row] + problem->b[row]) && !is_active(s, row) &&
            load_for_stage(s, row)) {
            add_candidate(s, row);
        }
    }
    for (int j = 0; j < s->n; ++j) {
        const real inside = recbf_within(problem, j, s->u[j]);
        const int number = s->rows + j + ((s->u[j] > inside) ? s->n : 0);
        if ((inside != s->u[j]) && !is_active(s, number)) {
            load_bound(s, number, j, inside);
            add_candidate(s, number);
        }
    }
}
