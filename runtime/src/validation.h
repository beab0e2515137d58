/* How every solver begins: it validates the problem and tries the nominal input. */
#pragma once

#include "acceptance.h"

/* ==== For each real type ==== */

/* Sets u to x inside the bounds, with 0 for an entry that is not finite. */
static inline void recbf_set_clipped(const recbf_problem *problem, const real *x, real *u) {
    for (int j = 0; j < problem->inputs; ++j) {
        u[j] = recbf_within(problem, j, recbf_is_finite(x[j]) ? x[j] : 0.0);
    }
}

static inline recbf_bool recbf_sizes_fit(const recbf_problem *problem) {
    return (problem->inputs >= 1) && (problem->inputs <= RECBF_MAX_INPUTS) &&
           (problem->rows >= 0) && (problem->rows <= RECBF_MAX_ROWS);
}

static inline recbf_bool recbf_row_is_finite(const recbf_problem *problem, int row) {
    return (recbf_finite(recbf_row(problem, row), problem->inputs) != 0) &&
           recbf_is_finite(problem->b[row]);
}

static inline recbf_bool recbf_rows_are_finite(const recbf_problem *problem) {
    return (recbf_finite(problem->a, problem->rows * problem->inputs) != 0) &&
           (recbf_finite(problem->b, problem->rows) != 0);
}

/* The least finite entry of an optional array, or 1 if that is less. Any other entry is a fault. */
static inline real recbf_least(const real *values, int count, recbf_status *status) {
    real least = 1.0;
    const int length = (values != NULL) ? count : 0;
    for (int i = 0; i < length; ++i) {
        if (recbf_is_finite(values[i])) {
            least = (values[i] < least) ? values[i] : least;
        } else {
            *status = RECBF_NOT_FINITE;
        }
    }
    return least;
}

/* Sets u to the fallback and info->outside, and looks for faults in all but a and b. RECBF_OK says
 * that there is none. */
static inline recbf_status recbf_begin(const recbf_problem *problem, const real *u_nominal, real *u,
                                       recbf_info *info) {
    recbf_status status = RECBF_OK;
    for (int j = 0; j < problem->inputs; ++j) {
        if (!recbf_is_finite(u_nominal[j]) ||
            ((problem->lower != NULL) && recbf_is_nan(problem->lower[j])) ||
            ((problem->upper != NULL) && recbf_is_nan(problem->upper[j]))) {
            status = RECBF_NOT_FINITE;
        }
    }
    recbf_set_clipped(problem, u_nominal, u);
    const real least_weight = recbf_least(problem->weight, problem->inputs, &status);
    const real least_penalty = recbf_least(problem->penalty, problem->rows, &status);
    for (int row = 0; (problem->h != NULL) && (row < problem->rows); ++row) {
        if (!recbf_is_finite(problem->h[row])) {
            status = RECBF_NOT_FINITE;
        } else if ((info != NULL) && (problem->h[row] < 0.0)) {
            info->outside = 1;
        } else {
            /* inside, as far as this row knows */
        }
    }
    /* Only bounds that are crossed, or infinite on the wrong side, leave the fallback outside. */
    if ((status == RECBF_OK) &&
        ((least_weight <= 0.0) || (least_penalty < 0.0) || !recbf_is_inside(problem, u))) {
        status = RECBF_INVALID;
    }
    return status;
}

static inline recbf_bool recbf_meets_soft_rows(const recbf_problem *problem, const real *u) {
    for (int row = 0; (problem->penalty != NULL) && (row < problem->rows); ++row) {
        if (!recbf_is_hard(problem, row) && !recbf_meets(problem, row, u)) {
            return 0;
        }
    }
    return 1;
}

/* Validates the problem and sets u to the fallback. RECBF_INFEASIBLE asks for a better u. */
static inline recbf_status recbf_try_nominal(const recbf_problem *problem, const real *u_nominal,
                                             real *u, recbf_info *info) {
    const recbf_status status = recbf_begin(problem, u_nominal, u, info);
    if ((status != RECBF_OK) || (recbf_meets_soft_rows(problem, u) && recbf_accepts(problem, u))) {
        return status;
    }
    return recbf_rows_are_finite(problem) ? RECBF_INFEASIBLE : RECBF_NOT_FINITE;
}
