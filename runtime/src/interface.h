/* The interface of recbf's runtime, which solves the safety filter's quadratic program (QP).
 *
 * recbf_solve finds the input u that minimises
 *
 *     1/2 sum_j weight_j (u_j - u_nominal_j)^2 + 1/2 sum_soft penalty_i min(0, a_i . u + b_i)^2
 *
 * subject to a_i . u + b_i >= 0 for every hard row and to lower <= u <= upper. It allocates
 * nothing, keeps no state and ends within RECBF_MAX_STEPS. Each function and type that holds
 * numbers has a twin in single precision, whose name ends in f.
 *
 * Switches, to be defined on the compiler's command line:
 *
 *     RECBF_NO_DOUBLE      recbf.c leaves out double precision
 *     RECBF_NO_SINGLE      recbf.c leaves out single precision
 *     RECBF_FAST_MATH      the compiler may reorder arithmetic or assume that it is finite. This
 *                          is found without help for -ffast-math, -ffinite-math-only and /fp:fast
 *     RECBF_SEARCH_STEPS(inputs, rows)    the most steps that one search may take */
#pragma once

#include "real.h"

#include <float.h>
#include <limits.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Generated files refuse any other version, and an earlier revision. Revisions only add. */
#define RECBF_INTERFACE_VERSION 1
#define RECBF_INTERFACE_REVISION 1

/* ---- Limits of the target ---- */

/* An analyser that does not read float.h and limits.h gets the usual sizes. */
#if !defined(DBL_MANT_DIG) || ((DBL_MANT_DIG == 53) && (DBL_MAX_EXP == 1024))
#define RECBF_HAS_DOUBLE 1
#else
#define RECBF_HAS_DOUBLE 0
#endif

/* Within these sizes, every count and index fits an int. */
#if !defined(INT_MAX) || (INT_MAX >= 2147483647)
#define RECBF_MAX_INPUTS 512
#define RECBF_MAX_ROWS 1048576
#else
#define RECBF_MAX_INPUTS 32
#define RECBF_MAX_ROWS 256
#endif

#ifdef __cplusplus
typedef bool recbf_bool;
extern "C" {
#else
typedef _Bool recbf_bool;
#endif

/* ---- Results ---- */

/* Every call writes a u that is finite and inside each valid pair of bounds, with one exception:
 * if the number of inputs or rows is out of range, it returns RECBF_INVALID and leaves u alone.
 * The fallback is the nominal input, with 0 for entries that are not finite, inside the bounds. */
typedef enum {
    RECBF_OK = 0,         /* u passed recbf_accepts: it meets every hard row */
    RECBF_INFEASIBLE = 1, /* u has the least sum of squared distances to the hard rows */
    RECBF_NOT_FINITE = 2, /* the problem holds a NaN or an infinity; u is the fallback */
    RECBF_STEP_LIMIT = 3, /* the search did not finish; info->failed has the rows that u breaks */
    RECBF_INVALID = 4     /* such as lower > upper, weight <= 0 or penalty < 0; u is the fallback */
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
    int steps;            /* 0 if the clipped nominal input is the answer */
    int outside;          /* some h < 0: the state is outside the safe set */
} recbf_info;

/* 1 if the row is in the set, in info->acted or in info->failed; or else 0. */
static inline int recbf_set_has(const recbf_row_set *set, int row);
static inline int recbf_acted(const recbf_info *info, int row);
static inline int recbf_failed(const recbf_info *info, int row);

/* ---- Sizes ---- */

/* The lengths of the two arrays of a recbf_workspace. They serve any smaller problem too. */
#define RECBF_NUMBER_COUNT(inputs, rows)                                                           \
    (((rows) * ((2 * (inputs)) + 4)) + ((inputs) * ((5 * (inputs)) + 11)) + 2)
#define RECBF_INDEX_COUNT(inputs, rows) ((rows) + (2 * (inputs)))

/* The length of the one array of recbf_solve. It has room for both, less a cost matrix's part. */
#define RECBF_WORK_SIZE(inputs, rows)                                                              \
    ((RECBF_NUMBER_COUNT((inputs), (rows)) - ((inputs) * (inputs))) +                              \
     RECBF_INDEX_COUNT((inputs), (rows)))

/* A step adds or drops one row or bound. All the searches of a call share the second limit. */
#ifndef RECBF_SEARCH_STEPS
#define RECBF_SEARCH_STEPS(inputs, rows) ((6 * ((rows) + (2 * (inputs)))) + 8)
#endif
#define RECBF_MAX_STEPS(inputs, rows) (6 * RECBF_SEARCH_STEPS((inputs), (rows)))

/* ==== For each real type ==== */

/* ---- The problem and its solvers ---- */

typedef struct {
    int inputs;          /* 1 to RECBF_MAX_INPUTS */
    int rows;            /* 0 to RECBF_MAX_ROWS */
    const real *a;       /* rows x inputs, row by row */
    const real *b;       /* row i is a_i . u + b_i >= 0 */
    const real *h;       /* per row, for info->outside and the finite check; may be NULL */
    const real *lower;   /* per input; -INFINITY or NULL for none */
    const real *upper;   /* per input; INFINITY or NULL for none */
    const real *weight;  /* per input; NULL for 1 */
    const real *penalty; /* per row; 0 or NULL for a hard row */
} recbf_problem;

/* Scratch memory, which needs no initialisation: an array of RECBF_WORK_SIZE(inputs, rows). */
typedef real recbf_work;

/* In every solver u may be u_nominal, and info may be NULL. */
recbf_status recbf_solve(const recbf_problem *problem, const real *u_nominal, real *u,
                         recbf_work *work, recbf_info *info);

typedef struct {
    recbf_problem base;
    /* The hard rows among the last so many are physical: like the bounds, they still hold when the
     * other rows conflict. If they cannot hold either, u breaks them as little as it can. */
    int physical_rows;
    /* NULL, or W of the cost 1/2 (u - u_nominal)' W (u - u_nominal), inputs x inputs. It must be
     * positive definite, and it replaces base.weight, which must be NULL. */
    const real *cost;
    /* NULL, or per row its number in the sets of recbf_info; negative to leave it out. */
    const int *origin;
} recbf_full_problem;

/* Scratch memory, which needs no initialisation. If it is too small the status is RECBF_INVALID. */
typedef struct {
    real *numbers;
    int number_count; /* at least RECBF_NUMBER_COUNT(inputs, rows) */
    int *indices;
    int index_count; /* at least RECBF_INDEX_COUNT(inputs, rows) */
} recbf_workspace;

recbf_status recbf_solve_full(const recbf_full_problem *problem, const real *u_nominal, real *u,
                              const recbf_workspace *workspace, recbf_info *info);

/* Closed forms for hard rows. They are inline, so that a filter of fixed shape compiles to little
 * code. Another shape, or a penalty that is not NULL, counts as a size out of range. The work of
 * the second has one number for each input. */
static inline recbf_status recbf_solve_one_input(const recbf_problem *problem,
                                                 const real *u_nominal, real *u, recbf_info *info);
static inline recbf_status recbf_solve_one_row(const recbf_problem *problem, const real *u_nominal,
                                               real *u, real *work, recbf_info *info);

/* ---- Checks that firmware may call too ---- */

/* The acceptance test: whether u is finite, lies inside the bounds and meets every hard row. */
static inline recbf_bool recbf_accepts(const recbf_problem *problem, const real *u);

/* Whether a . u + b >= 0 within the tolerance. False if any of the numbers is not finite. */
static inline recbf_bool recbf_row_holds(const real *a, real b, const real *u, int inputs);

/* Whether a value is finite, and 1 if all the values are. Both work under -ffast-math. */
static inline recbf_bool recbf_is_finite(real value);
static inline int recbf_finite(const real *values, int count);

/* ==== End ==== */

#ifdef __cplusplus
}
#endif
