/* The factorisation of the active set, and its updates as constraints are added and dropped. */
#pragma once

#include "constraints.h"

#define REFINE_PASSES 8

/* The sine of an angle, or a soft constraint's share of its pivot, is ill-conditioned below this.
 */
#define SUSPECT_ANGLE 1e-4
#define SUSPECT_ANGLEF 1e-2F

/* A gain below this share of its terms counts as none. */
#define PARALLEL_SHARE 1e-12
#define PARALLEL_SHAREF 4e-6F

/* Dropping a soft constraint by a downdate divides errors by a share, which must be above this. */
#define LEAST_KEPT 1e-3
#define LEAST_KEPTF 5e-2F

/* About 1/sqrt(epsilon): the move that costs 1 when violation is minimised, and the ratio beyond
 * which one number is negligible beside another. */
#define REACH 1e7
#define REACHF 1e3F

/* ==== For each real type ==== */

/* ---- The basis while nothing is active ---- */

/* Fills `basis` with moves that cost 1 each and are independent in the cost matrix W (Gram and
 * Schmidt). If some move costs no more than rounding error, W is not positive definite. */
static recbf_status factorise_cost(const solver *s, const real *cost, real *basis) {
    const int n = s->n;
    if (recbf_finite(cost, n * n) == 0) {
        return RECBF_NOT_FINITE;
    }
    set_zero(basis, n * n);
    for (int k = 0; k < n; ++k) {
        real *move = vector_in(s, basis, k);
        real error = 0.0;
        move[k] = 1.0;
        /* Only the symmetric part counts in the cost, so the scratch vector is (W + W') move. */
        multiply(s->n, s->scratch, cost, n, move);
        add_combination(s->n, s->scratch, move, cost, k + 1);
        for (int j = 0; j <= k; ++j) {
            error += (4.0 * s->rounding) * RECBF_ABS(move[j] * cost[(j * n) + j] * move[j]);
        }
        const real twice_cost = dot(s->scratch, move, n);
        if (!recbf_is_finite(twice_cost - error) || ((twice_cost - error) < REAL_MIN)) {
            return RECBF_INVALID;
        }
        add_outer_product(s->n, &move[n], &s->scratch[k + 1], n - k - 1, -1.0 / twice_cost, move);
        set_scaled(move, root(2.0 / twice_cost), move, n);
    }
    return RECBF_OK;
}

/* Half of an input's range. If that is infinite or nearly so, the least move that weighs as much as
 * some hard row's terms do at the incumbent. */
static RECBF_RARE real input_unit(const solver *s, int input) {
    const recbf_problem *problem = s->problem;
    const real half_range = (0.5 * recbf_within(problem, input, REAL_MAX)) -
                            (0.5 * recbf_within(problem, input, -REAL_MAX));
    if (recbf_is_finite(half_range * half_range)) {
        return half_range;
    }
    real unit = REAL_MAX;
    for (int row = 0; row < s->rows; ++row) {
        const real *a = recbf_row(problem, row);
        const real move =
            share_of_terms(a, s->incumbent, problem->b[row], 1.0, s->n) / RECBF_ABS(a[input]);
        if (recbf_is_hard(problem, row) && recbf_is_positive(move) && (move < unit)) {
            unit = move;
        }
    }
    return (unit < REAL_MAX) ? unit : 1.0;
}

/* Empties the active set. */
static void reset_basis(solver *s) {
    const int size = s->n * s->n;
    s->active = 0;
    s->rank = 0;
    if ((s->cost_basis != NULL) && uses_cost(s)) {
        set_scaled(s->basis, 1.0, s->cost_basis, size);
        return;
    }
    set_zero(s->basis, size);
    for (int j = 0; j < s->n; ++j) {
        const real length =
            minimises_violation(s) ? REACH : (1.0 / root(recbf_weight(s->problem, j)));
        s->basis[(j * s->n) + j] = (s->stage == STAGE_FEASIBLE) ? input_unit(s, j) : length;
    }
}

/* ---- Adding a constraint ---- */

static inline real *null_basis(const solver *s) {
    return vector_in(s, s->basis, s->rank);
}

/* Reflects the free vectors so that only the first moves `normal`, and returns how fast it does.
 * This is Householder's reflection. Pivoting on the fastest vector keeps short ones accurate. */
static real reflect_basis(const solver *s, const real *normal) {
    const int n = s->n;
    const int count = n - s->rank;
    real *vectors = null_basis(s);
    real *along = s->along;
    int fastest = 0;
    multiply(s->n, along, vectors, count, normal);
    for (int k = 0; k < count; ++k) {
        if (s->careful && (RECBF_ABS(along[k]) <=
                           share_of_terms(vector_in(s, vectors, k), normal, 0.0, s->rounding, n))) {
            along[k] = 0.0;
        }
        fastest = (RECBF_ABS(along[k]) > RECBF_ABS(along[fastest])) ? k : fastest;
    }
    if ((count == 0) || (RECBF_ABS(along[fastest]) < REAL_MIN)) {
        return 0.0;
    }
    const real top_speed = along[fastest];
    set_scaled(along, 1.0 / top_speed, along, count);
    const real length = root(dot(along, along, count));
    along[fastest] += length;
    set_zero(s->scratch, n);
    add_combination(s->n, s->scratch, along, vectors, count);
    add_outer_product(s->n, vectors, along, count, -1.0 / (length * along[fastest]), s->scratch);
    real *pivot_vector = vector_in(s, vectors, fastest);
    for (int j = 0; j < n; ++j) {
        const real entry = pivot_vector[j];
        pivot_vector[j] = vectors[j];
        vectors[j] = entry;
    }
    return -top_speed * length;
}

/* The rates weigh the active hard constraints so that their normals come nearest to the entering
 * one. Returns by how much they then exceed it at x, or 0 if `share` of the terms explains that.
 * `scale` is 1 to count their offsets, for a point, and 0 to leave them out, for a move. */
static real excess_at(const solver *s, const real *x, real scale, real share) {
    real excess = 0.0;
    real error_bound = 0.0;
    for (int place = 0; place <= s->active; ++place) {
        if ((place == s->active) || is_hard_at(s, place)) {
            const real *normal = normal_at(s, place);
            const real offset = scale * s->offset[index_at(s->order, place)];
            excess += s->rate[place] * (dot(normal, x, s->n) + offset);
            error_bound +=
                share_of_terms(normal, x, offset, share * RECBF_ABS(s->rate[place]), s->n);
        }
    }
    return (RECBF_ABS(excess) > error_bound) ? excess : 0.0;
}

/* Sets each active constraint's rate to the product of its dual vector with x. */
static void set_rates(const solver *s, const real *x) {
    multiply(s->n, s->rate, s->duals, s->active, x);
}

/* Adds `scale` times its rate times x to each active dual vector. */
static void update_duals(const solver *s, real scale, const real *x) {
    add_outer_product(s->n, s->duals, s->rate, s->active, scale, x);
}

/* Finds the rates and the dual vector of the entering constraint. Returns its pivot, whose square
 * is how fast the constraint rises with its multiplier. */
static real find_step(solver *s) {
    const real *normal = normal_at(s, s->active);
    const real compliance = compliance_at(s, s->active);
    real *dual = dual_at(s, s->active);
    set_rates(s, normal);
    s->rate[s->active] = -1.0;
    set_zero(dual, s->n);
    const real speed = reflect_basis(s, normal);
    if (speed == 0.0) {
        return compliance;
    }
    const real *first = null_basis(s);
    if ((speed * speed) <= ((SUSPECT_ANGLE * SUSPECT_ANGLE) * dot(first, first, s->n))) {
        s->careful = true;
        if (excess_at(s, first, 0.0, PARALLEL_SHARE) == 0.0) { /* it moves by rounding alone */
            return compliance;
        }
        s->ill_conditioned = s->ill_conditioned || (s->cost_basis != NULL);
    }
    real pivot = RECBF_ABS(speed);
    if (!is_hard_at(s, s->active)) { /* the hypotenuse, safe from overflow and underflow */
        const real unit = pivot + compliance;
        const real share = pivot / unit;
        pivot = unit * root((share * share) + ((1.0 - share) * (1.0 - share)));
    }
    const RECBF_OPAQUE real cosine = speed / pivot; /* the pivot's square may underflow */
    set_scaled(dual, cosine / pivot, first, s->n);
    return pivot;
}

/* Follows `find_step`. A hard constraint uses up the first free vector. A soft one only shortens
 * it, so the basis stays n x n however many soft rows act. */
static void activate(solver *s, real pivot) {
    const bool is_hard = is_hard_at(s, s->active);
    update_duals(s, -1.0, dual_at(s, s->active));
    s->careful = s->careful || !is_hard;
    if (s->rank < s->n) {
        real *first = null_basis(s);
        if (is_hard) {
            ++s->rank;
        } else {
            const real share = compliance_at(s, s->active) / pivot;
            set_scaled(first, share, first, s->n);
            s->ill_conditioned = s->ill_conditioned || (share < SUSPECT_ANGLE);
        }
    }
    ++s->active;
}

/* ---- Dropping a constraint ---- */

/* Factorises the active set afresh. */
static void refactorise(solver *s) {
    const int count = s->active;
    reset_basis(s);
    while (s->active < count) {
        activate(s, find_step(s));
    }
}

/* Undoes `activate` for a hard constraint, if the cost is diagonal: its dual vector becomes a free
 * vector. */
static void downdate_hard(solver *s, const real *dual) {
    for (int j = 0; j < s->n; ++j) {
        s->scratch[j] = recbf_weight(s->problem, j) * dual[j];
    }
    const real scale = 1.0 / root(dot(s->scratch, dual, s->n));
    --s->rank;
    real *freed = null_basis(s);
    set_scaled(freed, scale, dual, s->n);
    set_rates(s, s->scratch);
    update_duals(s, -scale, freed);
}

/* Undoes `activate` for a soft constraint. `kept` is the share of a move along its normal that the
 * other constraints resist without it. */
static void downdate_soft(const solver *s, const real *normal, const real *dual, real kept) {
    if (reflect_basis(s, normal) != 0.0) {
        real *first = null_basis(s);
        set_scaled(first, 1.0 / root(kept), first, s->n);
    }
    set_rates(s, normal);
    update_duals(s, 1.0 / kept, dual);
}

/* Deactivates a constraint. Undoing its activation is quick; where that would lose accuracy, the
 * rest are factorised afresh. */
static void drop(solver *s, int place) {
    const real *normal = normal_at(s, place);
    const bool is_hard = is_hard_at(s, place);
    real *dual = dual_at(s, s->active); /* the entering constraint's is computed again */
    copy_vector(s, dual, dual_at(s, place));

    --s->active;
    const int last = s->active;
    swap_indices(s->order, place, last);
    swap_indices(s->order, last, last + 1);
    s->multiplier[place] = s->multiplier[last];
    s->multiplier[last] = s->multiplier[last + 1];
    copy_vector(s, dual_at(s, place), dual_at(s, last));

    const real kept = 1.0 - dot(normal, dual, s->n);
    if (!s->careful && (s->cost_basis == NULL)) {
        downdate_hard(s, dual);
    } else if (!is_hard && (kept > LEAST_KEPT)) {
        downdate_soft(s, normal, dual, kept);
    } else {
        refactorise(s);
    }
}

/* ---- Iterative refinement ---- */

/* Removes the rounding error that steps leave in the active hard constraints. An input that a
 * correction leaves far smaller than it was becomes exactly 0, the only value that meets a row
 * through the origin to relative accuracy. */
static void refine(const solver *s) {
    for (int pass = 0; pass < REFINE_PASSES; ++pass) {
        bool moved = false;
        copy_vector(s, s->scratch, s->u);
        for (int place = 0; place < s->active; ++place) {
            const real value = is_hard_at(s, place) ? residual_at(s, place, 1.0) : 0.0;
            if (recbf_magnitude(value) != 0U) {
                add_scaled(s->u, -value, dual_at(s, place), s->n);
                moved = true;
            }
        }
        if (!moved) {
            return;
        }
        for (int j = 0; j < s->n; ++j) {
            if ((REACH * RECBF_ABS(s->u[j])) < RECBF_ABS(s->scratch[j])) {
                s->u[j] = 0.0;
            }
        }
    }
}
