/* The acceptance test. RECBF_OK means that recbf_accepts returned true for the caller's own problem
 * and the u that the caller gets. These functions write nothing, and know nothing of how u was
 * found. */
#pragma once

#include "numbers.h"

/* ==== For each real type ==== */

/* ---- Reading a problem ---- */

static inline const real *recbf_row(const recbf_problem *problem, int row) {
    const int first = row * problem->inputs;
    return &problem->a[first];
}

static inline recbf_bool recbf_is_hard(const recbf_problem *problem, int row) {
    return (problem->penalty == NULL) || (recbf_magnitude(problem->penalty[row]) == 0U);
}

/* The number nearest to `value` inside an input's bounds. A bound that is not finite is left out,
 * and of two crossed bounds the upper one wins. */
static inline real recbf_within(const recbf_problem *problem, int input, real value) {
    const real *lower = problem->lower;
    const real *upper = problem->upper;
    real inside = value;
    if ((lower != NULL) && recbf_is_finite(lower[input]) && (inside < lower[input])) {
        inside = lower[input];
    }
    if ((upper != NULL) && recbf_is_finite(upper[input]) && (inside > upper[input])) {
        inside = upper[input];
    }
    return inside;
}

static inline real recbf_weight(const recbf_problem *problem, int input) {
    return (problem->weight != NULL) ? problem->weight[input] : 1.0;
}

/* ---- The acceptance test ---- */

/* How far a row may fall below 0, as a share of the size of its terms: a few roundings. */
static inline real recbf_tolerance(int inputs) {
    return ((real)inputs + 2.0) * (4.0 * REAL_EPSILON);
}

/* recbf_row_holds for terms that overflowed, or may have underflowed. It multiplies the row by a
 * positive factor that brings them into range, and allows for a u too small to be represented. */
static RECBF_RARE recbf_bool recbf_scaled_row_holds(const real *a, real b, const real *u,
                                                    int inputs, real tolerance,
                                                    recbf_bool overflowed) {
    /* A small row grows until none of its entries is subnormal, so that none loses digits. */
    const real largest = recbf_largest(a, inputs);
    const real growth = (largest < 1.0) ? (1.0 / ((REAL_EPSILON * largest) + REAL_MIN)) : 1.0;
    const real row_scale = overflowed ? RECBF_SHRINK : growth;
    const real input_scale = overflowed ? RECBF_SHRINK : 1.0;
    const RECBF_OPAQUE real opaque_b = b * row_scale;
    const real scaled_b = opaque_b * input_scale;
    real slack = scaled_b + (tolerance * RECBF_ABS(scaled_b));
    for (int j = 0; j < inputs; ++j) {
        const RECBF_OPAQUE real opaque_a = a[j] * row_scale;
        const RECBF_OPAQUE real opaque_u = u[j] * input_scale;
        const real scaled_a = opaque_a;
        const real term = scaled_a * opaque_u;
        slack += term + (tolerance * RECBF_ABS(term)) + (REAL_MIN * RECBF_ABS(scaled_a));
    }
    return recbf_is_finite(slack) && (slack >= 0.0);
}

static inline recbf_bool recbf_row_holds(const real *a, real b, const real *u, int inputs) {
    const real value = recbf_dot(a, u, inputs) + b;
    if (recbf_is_positive(value)) {
        return 1;
    }
    const real tolerance = recbf_tolerance(inputs);
    const real slack = value + recbf_share_of_terms(a, u, b, tolerance, inputs);
    if (recbf_is_positive(slack)) {
        return 1;
    }
    return !recbf_is_positive(-slack) &&
           recbf_scaled_row_holds(a, b, u, inputs, tolerance, !recbf_is_finite(slack));
}

static inline recbf_bool recbf_meets(const recbf_problem *problem, int row, const real *u) {
    return recbf_row_holds(recbf_row(problem, row), problem->b[row], u, problem->inputs);
}

/* Whether u is finite and inside the bounds. */
static inline recbf_bool recbf_is_inside(const recbf_problem *problem, const real *u) {
    for (int j = 0; j < problem->inputs; ++j) {
        if (!recbf_is_finite(u[j]) || ((problem->lower != NULL) && (u[j] < problem->lower[j])) ||
            ((problem->upper != NULL) && (u[j] > problem->upper[j]))) {
            return 0;
        }
    }
    return 1;
}

static inline recbf_bool recbf_accepts(const recbf_problem *problem, const real *u) {
    if (!recbf_is_inside(problem, u)) {
        return 0;
    }
    for (int row = 0; row < problem->rows; ++row) {
        if (recbf_is_hard(problem, row) && !recbf_meets(problem, row, u)) {
            return 0;
        }
    }
    return 1;
}
