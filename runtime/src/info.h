/* How every solver ends: it fills in recbf_info. */
#pragma once

#include "validation.h"

static inline unsigned recbf_set_place(int row) {
    const int place = (row < RECBF_SET_ROWS) ? row : (RECBF_SET_ROWS - 1);
    return (unsigned)place;
}

static inline int recbf_set_has(const recbf_row_set *set, int row) {
    const unsigned place = recbf_set_place(row);
    return ((row >= 0) && (((set->bits[place / 32U] >> (place % 32U)) & 1U) != 0U)) ? 1 : 0;
}

/* Adds a row that the set does not hold yet. A negative one is left out. */
static inline void recbf_set_add(recbf_row_set *set, int row) {
    if (row >= 0) {
        const unsigned place = recbf_set_place(row);
        const uint32_t one = 1U;
        set->bits[place / 32U] |= one << (place % 32U);
        ++set->count;
    }
}

static inline int recbf_acted(const recbf_info *info, int row) {
    return recbf_set_has(&info->acted, row);
}

static inline int recbf_failed(const recbf_info *info, int row) {
    return recbf_set_has(&info->failed, row);
}

#if RECBF_SET_ROWS != 256
#error "recbf_set_clear must clear every word of a set"
#endif

/* Word by word: a loop would become a call of memset, which costs a small processor far more. */
static inline void recbf_set_clear(recbf_row_set *set) {
    set->bits[0] = 0U;
    set->bits[1] = 0U;
    set->bits[2] = 0U;
    set->bits[3] = 0U;
    set->bits[4] = 0U;
    set->bits[5] = 0U;
    set->bits[6] = 0U;
    set->bits[7] = 0U;
    set->count = 0;
}

static inline void recbf_clear_info(recbf_info *info) {
    if (info != NULL) {
        recbf_set_clear(&info->acted);
        recbf_set_clear(&info->failed);
        info->steps = 0;
        info->outside = 0;
    }
}

/* ==== For each real type ==== */

/* Lists the rows that fail. After a search, those that depend on u have also acted on it. */
static inline void recbf_report_failures(const recbf_problem *problem, const real *u,
                                         const int *origin, recbf_info *info) {
    for (int row = 0; row < problem->rows; ++row) {
        const int number = (origin != NULL) ? origin[row] : row;
        if ((recbf_is_hard(problem, row) || !recbf_row_is_finite(problem, row)) &&
            !recbf_meets(problem, row, u)) {
            recbf_set_add(&info->failed, number);
            if ((info->steps > 0) &&
                (recbf_largest(recbf_row(problem, row), problem->inputs) > 0.0)) {
                recbf_set_add(&info->acted, number);
            }
        }
    }
}

/* `holder` is the row on whose edge u was put, or -1. */
static inline void recbf_report(const recbf_problem *problem, const real *u, recbf_status status,
                                int holder, int steps, recbf_info *info) {
    if (info != NULL) {
        info->steps = steps;
        if (status != RECBF_OK) {
            recbf_report_failures(problem, u, NULL, info);
        }
        if ((holder >= 0) &&
            ((status == RECBF_OK) || ((problem->rows > 1) && recbf_meets(problem, holder, u)))) {
            recbf_set_add(&info->acted, holder);
        }
    }
}
