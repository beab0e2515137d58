/* Part of recbf: the safety filter's runtime. MIT licence.
 *
 * recbf_solve finds the input u that minimises
 *
 *     1/2 sum_j weight_j (u_j - u_nominal_j)^2 + 1/2 sum_soft penalty_i min(0, a_i . u + b_i)^2
 *
 * subject to a_i . u + b_i >= 0 for every hard row and to lower <= u <= upper. It allocates
 * nothing, keeps no state and ends within RECBF_MAX_STEPS. Names that end in f are the same in
 * single precision; compile recbf.c with RECBF_NO_DOUBLE or RECBF_NO_SINGLE to leave one out. */
#ifndef RECBF_H
#define RECBF_H

#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Generated files refuse to compile against any other version. */
#define RECBF_INTERFACE_VERSION 1

/* Whatever the status, u is finite and inside every valid pair of bounds. */
typedef enum {
    RECBF_OK = 0,         /* u was checked against every hard row */
    RECBF_INFEASIBLE = 1, /* u has the least sum of squared distances to the hard rows */
    RECBF_NOT_FINITE = 2, /* NaN or infinity; u is the clipped nominal, with 0 for such entries */
    RECBF_STEP_LIMIT = 3, /* the search did not finish; info->failed tells whether u is safe */
    RECBF_INVALID = 4     /* lower > upper, weight <= 0 or penalty < 0; u as for RECBF_NOT_FINITE */
} recbf_status;

/* "ok", "infeasible", "not_finite", "step_limit" or "invalid". */
const char *recbf_status_name(recbf_status status);

/* A set of rows. The last bit stands for every row from RECBF_SET_ROWS - 1 on. */
#define RECBF_SET_ROWS 256
typedef struct {
    uint32_t bits[RECBF_SET_ROWS / 32];
    int count; /* exact for any number of rows */
} recbf_row_set;

/* Output only: it needs no initialisation. */
typedef struct {
    recbf_row_set acted;  /* rows, hard or soft, that hold u away from the nominal input */
    recbf_row_set failed; /* hard rows that u does not meet, and rows that are not finite */
    int steps;            /* 0 if the clipped nominal input met every row */
    int outside;          /* some h < 0: the state is outside the safe set */
} recbf_info;

static inline int recbf_set_has(const recbf_row_set *set, int row) {
    const int bit = row < RECBF_SET_ROWS ? row : RECBF_SET_ROWS - 1;
    return row >= 0 && ((set->bits[bit / 32] >> (bit % 32)) & 1U) != 0;
}

static inline int recbf_acted(const recbf_info *info, int row) {
    return recbf_set_has(&info->acted, row);
}

static inline int recbf_failed(const recbf_info *info, int row) {
    return recbf_set_has(&info->failed, row);
}

typedef struct {
    int inputs;
    int rows;
    const double *a;       /* rows x inputs, row by row */
    const double *b;       /* row i is a_i . u + b_i >= 0 */
    const double *h;       /* per row, for info->outside and the finite check; may be NULL */
    const double *lower;   /* per input; -INFINITY or NULL for none */
    const double *upper;   /* per input; INFINITY or NULL for none */
    const double *weight;  /* per input; NULL for 1 */
    const double *penalty; /* per row; 0 or NULL for a hard row */
} recbf_problem;

typedef struct {
    int inputs;
    int rows;
    const float *a;
    const float *b;
    const float *h;
    const float *lower;
    const float *upper;
    const float *weight;
    const float *penalty;
} recbf_problemf;

/* Scratch memory, which needs no initialisation: recbf_work work[RECBF_WORK_SIZE(inputs, rows)]. */
typedef double recbf_work;
typedef float recbf_workf;
#define RECBF_WORK_SIZE(inputs, rows)                                                              \
    ((((rows) + (inputs) + 1) * ((2 * (inputs)) + 5)) + ((inputs) * ((2 * (inputs)) + 8)) - 1)

/* Beyond these sizes, or with no inputs, the status is RECBF_INVALID and u is not written. */
#define RECBF_MAX_INPUTS 512
#define RECBF_MAX_ROWS 1048576

/* A step adds or drops one row or bound. One call makes at most five searches. */
#ifndef RECBF_SEARCH_STEPS
#define RECBF_SEARCH_STEPS(inputs, rows) ((6 * ((rows) + (2 * (inputs)))) + 8)
#endif
#define RECBF_MAX_STEPS(inputs, rows) ((5 * RECBF_SEARCH_STEPS(inputs, rows)) + (inputs) + 1)

/* u may be u_nominal, and info may be NULL. */
recbf_status recbf_solve(const recbf_problem *problem, const double *u_nominal, double *u,
                         recbf_work *work, recbf_info *info);
recbf_status recbf_solvef(const recbf_problemf *problem, const float *u_nominal, float *u,
                          recbf_workf *work, recbf_info *info);

/* Under -ffast-math the compiler assumes that no NaN or infinity exists and deletes tests for
 * them, so these functions work on the bits, behind a volatile that hides where they came from. */
#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#define RECBF_OPAQUE volatile
#else
#define RECBF_OPAQUE
#endif

static inline int recbf_finite(const double *values, int count) {
    const uint64_t exponent = UINT64_C(0x7ff0000000000000);
    int finite = 1;
    for (int i = 0; i < count; ++i) {
        uint64_t bits = 0;
        memcpy(&bits, &values[i], sizeof bits);
        const RECBF_OPAQUE uint64_t seen = bits;
        finite &= (seen & exponent) != exponent;
    }
    return finite;
}

static inline int recbf_finitef(const float *values, int count) {
    const uint32_t exponent = UINT32_C(0x7f800000);
    int finite = 1;
    for (int i = 0; i < count; ++i) {
        uint32_t bits = 0;
        memcpy(&bits, &values[i], sizeof bits);
        const RECBF_OPAQUE uint32_t seen = bits;
        finite &= (seen & exponent) != exponent;
    }
    return finite;
}

static inline void recbf_set_nan(double *value) {
    const RECBF_OPAQUE uint64_t quiet_nan = UINT64_C(0x7ff8000000000000);
    const uint64_t bits = quiet_nan;
    memcpy(value, &bits, sizeof bits);
}

static inline void recbf_set_nanf(float *value) {
    const RECBF_OPAQUE uint32_t quiet_nan = UINT32_C(0x7fc00000);
    const uint32_t bits = quiet_nan;
    memcpy(value, &bits, sizeof bits);
}

#ifdef __cplusplus
}
#endif

#endif
