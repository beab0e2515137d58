/* Part of recbf. MIT licence. Put together from runtime/src: make changes there. */
#ifndef RECBF_H
#define RECBF_H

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

#if RECBF_HAS_DOUBLE
/* ==== Double precision ==== */

/* ---- The problem and its solvers ---- */

typedef struct {
    int inputs;            /* 1 to RECBF_MAX_INPUTS */
    int rows;              /* 0 to RECBF_MAX_ROWS */
    const double *a;       /* rows x inputs, row by row */
    const double *b;       /* row i is a_i . u + b_i >= 0 */
    const double *h;       /* per row, for info->outside and the finite check; may be NULL */
    const double *lower;   /* per input; -INFINITY or NULL for none */
    const double *upper;   /* per input; INFINITY or NULL for none */
    const double *weight;  /* per input; NULL for 1 */
    const double *penalty; /* per row; 0 or NULL for a hard row */
} recbf_problem;

/* Scratch memory, which needs no initialisation: an array of RECBF_WORK_SIZE(inputs, rows). */
typedef double recbf_work;

/* In every solver u may be u_nominal, and info may be NULL. */
recbf_status recbf_solve(const recbf_problem *problem, const double *u_nominal, double *u,
                         recbf_work *work, recbf_info *info);

typedef struct {
    recbf_problem base;
    /* The hard rows among the last so many are physical: like the bounds, they still hold when the
     * other rows conflict. If they cannot hold either, u breaks them as little as it can. */
    int physical_rows;
    /* NULL, or W of the cost 1/2 (u - u_nominal)' W (u - u_nominal), inputs x inputs. It must be
     * positive definite, and it replaces base.weight, which must be NULL. */
    const double *cost;
    /* NULL, or per row its number in the sets of recbf_info; negative to leave it out. */
    const int *origin;
} recbf_full_problem;

/* Scratch memory, which needs no initialisation. If it is too small the status is RECBF_INVALID. */
typedef struct {
    double *numbers;
    int number_count; /* at least RECBF_NUMBER_COUNT(inputs, rows) */
    int *indices;
    int index_count; /* at least RECBF_INDEX_COUNT(inputs, rows) */
} recbf_workspace;

recbf_status recbf_solve_full(const recbf_full_problem *problem, const double *u_nominal, double *u,
                              const recbf_workspace *workspace, recbf_info *info);

/* Closed forms for hard rows. They are inline, so that a filter of fixed shape compiles to little
 * code. Another shape, or a penalty that is not NULL, counts as a size out of range. The work of
 * the second has one number for each input. */
static inline recbf_status recbf_solve_one_input(const recbf_problem *problem,
                                                 const double *u_nominal, double *u,
                                                 recbf_info *info);
static inline recbf_status recbf_solve_one_row(const recbf_problem *problem,
                                               const double *u_nominal, double *u, double *work,
                                               recbf_info *info);

/* ---- Checks that firmware may call too ---- */

/* The acceptance test: whether u is finite, lies inside the bounds and meets every hard row. */
static inline recbf_bool recbf_accepts(const recbf_problem *problem, const double *u);

/* Whether a . u + b >= 0 within the tolerance. False if any of the numbers is not finite. */
static inline recbf_bool recbf_row_holds(const double *a, double b, const double *u, int inputs);

/* Whether a value is finite, and 1 if all the values are. Both work under -ffast-math. */
static inline recbf_bool recbf_is_finite(double value);
static inline int recbf_finite(const double *values, int count);

#endif

/* ==== Single precision ==== */

/* ---- The problem and its solvers ---- */

typedef struct {
    int inputs;           /* 1 to RECBF_MAX_INPUTS */
    int rows;             /* 0 to RECBF_MAX_ROWS */
    const float *a;       /* rows x inputs, row by row */
    const float *b;       /* row i is a_i . u + b_i >= 0 */
    const float *h;       /* per row, for info->outside and the finite check; may be NULL */
    const float *lower;   /* per input; -INFINITY or NULL for none */
    const float *upper;   /* per input; INFINITY or NULL for none */
    const float *weight;  /* per input; NULL for 1 */
    const float *penalty; /* per row; 0 or NULL for a hard row */
} recbf_problemf;

/* Scratch memory, which needs no initialisation: an array of RECBF_WORK_SIZE(inputs, rows). */
typedef float recbf_workf;

/* In every solver u may be u_nominal, and info may be NULL. */
recbf_status recbf_solvef(const recbf_problemf *problem, const float *u_nominal, float *u,
                          recbf_workf *work, recbf_info *info);

typedef struct {
    recbf_problemf base;
    /* The hard rows among the last so many are physical: like the bounds, they still hold when the
     * other rows conflict. If they cannot hold either, u breaks them as little as it can. */
    int physical_rows;
    /* NULL, or W of the cost 1/2 (u - u_nominal)' W (u - u_nominal), inputs x inputs. It must be
     * positive definite, and it replaces base.weight, which must be NULL. */
    const float *cost;
    /* NULL, or per row its number in the sets of recbf_info; negative to leave it out. */
    const int *origin;
} recbf_full_problemf;

/* Scratch memory, which needs no initialisation. If it is too small the status is RECBF_INVALID. */
typedef struct {
    float *numbers;
    int number_count; /* at least RECBF_NUMBER_COUNT(inputs, rows) */
    int *indices;
    int index_count; /* at least RECBF_INDEX_COUNT(inputs, rows) */
} recbf_workspacef;

recbf_status recbf_solve_fullf(const recbf_full_problemf *problem, const float *u_nominal, float *u,
                               const recbf_workspacef *workspace, recbf_info *info);

/* Closed forms for hard rows. They are inline, so that a filter of fixed shape compiles to little
 * code. Another shape, or a penalty that is not NULL, counts as a size out of range. The work of
 * the second has one number for each input. */
static inline recbf_status recbf_solve_one_inputf(const recbf_problemf *problem,
                                                  const float *u_nominal, float *u,
                                                  recbf_info *info);
static inline recbf_status recbf_solve_one_rowf(const recbf_problemf *problem,
                                                const float *u_nominal, float *u, float *work,
                                                recbf_info *info);

/* ---- Checks that firmware may call too ---- */

/* The acceptance test: whether u is finite, lies inside the bounds and meets every hard row. */
static inline recbf_bool recbf_acceptsf(const recbf_problemf *problem, const float *u);

/* Whether a . u + b >= 0 within the tolerance. False if any of the numbers is not finite. */
static inline recbf_bool recbf_row_holdsf(const float *a, float b, const float *u, int inputs);

/* Whether a value is finite, and 1 if all the values are. Both work under -ffast-math. */
static inline recbf_bool recbf_is_finitef(float value);
static inline int recbf_finitef(const float *values, int count);

#ifdef __cplusplus
}
#endif

/* ==== End of the interface. The rest defines its inline functions. ==== */

/* src/target.h
 * What the code assumes of the processor and the compiler. */

#if defined(FLT_RADIX) && ((FLT_RADIX != 2) || (FLT_MANT_DIG != 24) || (FLT_MAX_EXP != 128))
#error "recbf needs float to be the 32-bit format of IEEE 754: choose it in the compiler's options"
#endif

/* C99 has no static assertion, so a false one declares an array of negative size. */
typedef char recbf_needs_float_of_32_bits[(sizeof(float) == sizeof(uint32_t)) ? 1 : -1];
typedef char recbf_needs_int_no_wider_than_float[(sizeof(int) <= sizeof(float)) ? 1 : -1];
#if RECBF_HAS_DOUBLE
typedef char recbf_needs_double_of_64_bits[(sizeof(double) == sizeof(uint64_t)) ? 1 : -1];
#endif

/* With fast arithmetic a compiler deletes tests for NaN and infinity, and regroups products. So the
 * tests here read a number's bits, and a value declared RECBF_OPAQUE is hidden from the optimiser.
 */
#if defined(RECBF_FAST_MATH) || defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) ||         \
    defined(_M_FP_FAST) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#define RECBF_OPAQUE volatile
#else
#define RECBF_OPAQUE
#endif

/* A closed form is inlined whole, so that a fixed shape folds away. Rare code stays apart. */
#ifdef __GNUC__
#define RECBF_ONE_PIECE __attribute__((flatten))
#define RECBF_RARE __attribute__((noinline, cold, unused))
#else
#define RECBF_ONE_PIECE
#define RECBF_RARE inline
#endif

/* This header does without math.h, which would take names such as y1 from its users. */
#ifdef __GNUC__
#define RECBF_ABS(x) __builtin_fabs(x)
#define RECBF_ABSF(x) __builtin_fabsf(x)
#else
#define RECBF_ABS(x) (((x) < 0.0) ? -(x) : (x))
#define RECBF_ABSF(x) (((x) < 0.0F) ? -(x) : (x))
#endif

#if !RECBF_HAS_DOUBLE
/* Where double has fewer than 64 bits, as on AVR, a call in double precision is an error. */
#define RECBF_REFUSED double_is_too_narrow_here_so_generate_and_call_recbf_in_single_precision
#define recbf_solve(...) RECBF_REFUSED
#define recbf_solve_full(...) RECBF_REFUSED
#define recbf_solve_one_input(...) RECBF_REFUSED
#define recbf_solve_one_row(...) RECBF_REFUSED
#define recbf_accepts(...) RECBF_REFUSED
#define recbf_row_holds(...) RECBF_REFUSED
#define recbf_is_finite(...) RECBF_REFUSED
#define recbf_finite(...) RECBF_REFUSED
#define recbf_set_nan(...) RECBF_REFUSED
#endif

/* src/numbers.h
 * Tests and sums of floating-point numbers that hold under fast arithmetic too. */

/* Any two numbers, each times this, have a product that does not overflow. */
#define RECBF_SHRINK 1e-180
#define RECBF_SHRINKF 1e-24F

/* The bits of the smallest normal number divided by epsilon, of infinity, and of a quiet NaN. */
#define RECBF_RELIABLE_BITS UINT64_C(0x0350000000000000)
#define RECBF_RELIABLE_BITSF UINT32_C(0x0c000000)
#define RECBF_INFINITY_BITS UINT64_C(0x7ff0000000000000)
#define RECBF_INFINITY_BITSF UINT32_C(0x7f800000)
#define RECBF_NAN_BITS UINT64_C(0x7ff8000000000000)
#define RECBF_NAN_BITSF UINT32_C(0x7fc00000)

/* src/info.h
 * How every solver ends: it fills in recbf_info. */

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

#if RECBF_HAS_DOUBLE
/* ==== Double precision ==== */

/* src/numbers.h
 * Tests and sums of floating-point numbers that hold under fast arithmetic too. */

static inline uint64_t recbf_bits(double value) {
    uint64_t bits = 0U;
    (void)memcpy(&bits, &value, sizeof(bits));
    const RECBF_OPAQUE uint64_t seen = bits;
    return seen;
}

/* The bits without the sign. They order numbers by size, with infinity and then NaN last. */
static inline uint64_t recbf_magnitude(double value) {
    return recbf_bits(value) << 1U;
}

static inline recbf_bool recbf_is_finite(double value) {
    return recbf_magnitude(value) < (RECBF_INFINITY_BITS << 1U);
}

static inline recbf_bool recbf_is_nan(double value) {
    return recbf_magnitude(value) > (RECBF_INFINITY_BITS << 1U);
}

/* Whether a sum is finite, positive, and too large to owe its sign to underflow in its terms. */
static inline recbf_bool recbf_is_positive(double sum) {
    const uint64_t bits = recbf_bits(sum);
    return (bits >= RECBF_RELIABLE_BITS) && (bits < RECBF_INFINITY_BITS);
}

static inline int recbf_finite(const double *values, int count) {
    for (int i = 0; i < count; ++i) {
        if (!recbf_is_finite(values[i])) {
            return 0;
        }
    }
    return 1;
}

static inline void recbf_set_nan(double *value) {
    const RECBF_OPAQUE uint64_t quiet_nan = RECBF_NAN_BITS;
    const uint64_t bits = quiet_nan;
    (void)memcpy(value, &bits, sizeof(bits));
}

static inline double recbf_clip(double value, double low, double high) {
    const double raised = (value < low) ? low : value;
    return (raised > high) ? high : raised;
}

static inline double recbf_dot(const double *x, const double *y, int count) {
    double sum = -0.0; /* adding -0 changes no number, so it costs nothing */
    for (int j = 0; j < count; ++j) {
        sum += x[j] * y[j];
    }
    return sum;
}

/* `share` of the size of the terms of x . y + b. */
static inline double recbf_share_of_terms(const double *x, const double *y, double b, double share,
                                          int count) {
    double sum = share * RECBF_ABS(b);
    for (int j = 0; j < count; ++j) {
        sum += share * RECBF_ABS(x[j] * y[j]);
    }
    return sum;
}

/* The largest |x_j|. */
static inline double recbf_largest(const double *x, int count) {
    double largest = 0.0;
    for (int j = 0; j < count; ++j) {
        largest = (RECBF_ABS(x[j]) > largest) ? RECBF_ABS(x[j]) : largest;
    }
    return largest;
}

/* src/acceptance.h
 * The acceptance test. RECBF_OK means that recbf_accepts returned true for the caller's own problem
 * and the u that the caller gets. These functions write nothing, and know nothing of how u was
 * found. */

/* ---- Reading a problem ---- */

static inline const double *recbf_row(const recbf_problem *problem, int row) {
    const int first = row * problem->inputs;
    return &problem->a[first];
}

static inline recbf_bool recbf_is_hard(const recbf_problem *problem, int row) {
    return (problem->penalty == NULL) || (recbf_magnitude(problem->penalty[row]) == 0U);
}

/* The number nearest to `value` inside an input's bounds. A bound that is not finite is left out,
 * and of two crossed bounds the upper one wins. */
static inline double recbf_within(const recbf_problem *problem, int input, double value) {
    const double *lower = problem->lower;
    const double *upper = problem->upper;
    double inside = value;
    if ((lower != NULL) && recbf_is_finite(lower[input]) && (inside < lower[input])) {
        inside = lower[input];
    }
    if ((upper != NULL) && recbf_is_finite(upper[input]) && (inside > upper[input])) {
        inside = upper[input];
    }
    return inside;
}

static inline double recbf_weight(const recbf_problem *problem, int input) {
    return (problem->weight != NULL) ? problem->weight[input] : 1.0;
}

/* ---- The acceptance test ---- */

/* How far a row may fall below 0, as a share of the size of its terms: a few roundings. */
static inline double recbf_tolerance(int inputs) {
    return ((double)inputs + 2.0) * (4.0 * DBL_EPSILON);
}

/* recbf_row_holds for terms that overflowed, or may have underflowed. It multiplies the row by a
 * positive factor that brings them into range, and allows for a u too small to be represented. */
static RECBF_RARE recbf_bool recbf_scaled_row_holds(const double *a, double b, const double *u,
                                                    int inputs, double tolerance,
                                                    recbf_bool overflowed) {
    /* A small row grows until none of its entries is subnormal, so that none loses digits. */
    const double largest = recbf_largest(a, inputs);
    const double growth = (largest < 1.0) ? (1.0 / ((DBL_EPSILON * largest) + DBL_MIN)) : 1.0;
    const double row_scale = overflowed ? RECBF_SHRINK : growth;
    const double input_scale = overflowed ? RECBF_SHRINK : 1.0;
    const RECBF_OPAQUE double opaque_b = b * row_scale;
    const double scaled_b = opaque_b * input_scale;
    double slack = scaled_b + (tolerance * RECBF_ABS(scaled_b));
    for (int j = 0; j < inputs; ++j) {
        const RECBF_OPAQUE double opaque_a = a[j] * row_scale;
        const RECBF_OPAQUE double opaque_u = u[j] * input_scale;
        const double scaled_a = opaque_a;
        const double term = scaled_a * opaque_u;
        slack += term + (tolerance * RECBF_ABS(term)) + (DBL_MIN * RECBF_ABS(scaled_a));
    }
    return recbf_is_finite(slack) && (slack >= 0.0);
}

static inline recbf_bool recbf_row_holds(const double *a, double b, const double *u, int inputs) {
    const double value = recbf_dot(a, u, inputs) + b;
    if (recbf_is_positive(value)) {
        return 1;
    }
    const double tolerance = recbf_tolerance(inputs);
    const double slack = value + recbf_share_of_terms(a, u, b, tolerance, inputs);
    if (recbf_is_positive(slack)) {
        return 1;
    }
    return !recbf_is_positive(-slack) &&
           recbf_scaled_row_holds(a, b, u, inputs, tolerance, !recbf_is_finite(slack));
}

static inline recbf_bool recbf_meets(const recbf_problem *problem, int row, const double *u) {
    return recbf_row_holds(recbf_row(problem, row), problem->b[row], u, problem->inputs);
}

/* Whether u is finite and inside the bounds. */
static inline recbf_bool recbf_is_inside(const recbf_problem *problem, const double *u) {
    for (int j = 0; j < problem->inputs; ++j) {
        if (!recbf_is_finite(u[j]) || ((problem->lower != NULL) && (u[j] < problem->lower[j])) ||
            ((problem->upper != NULL) && (u[j] > problem->upper[j]))) {
            return 0;
        }
    }
    return 1;
}

static inline recbf_bool recbf_accepts(const recbf_problem *problem, const double *u) {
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

/* src/validation.h
 * How every solver begins: it validates the problem and tries the nominal input. */

/* Sets u to x inside the bounds, with 0 for an entry that is not finite. */
static inline void recbf_set_clipped(const recbf_problem *problem, const double *x, double *u) {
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
static inline double recbf_least(const double *values, int count, recbf_status *status) {
    double least = 1.0;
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
static inline recbf_status recbf_begin(const recbf_problem *problem, const double *u_nominal,
                                       double *u, recbf_info *info) {
    recbf_status status = RECBF_OK;
    for (int j = 0; j < problem->inputs; ++j) {
        if (!recbf_is_finite(u_nominal[j]) ||
            ((problem->lower != NULL) && recbf_is_nan(problem->lower[j])) ||
            ((problem->upper != NULL) && recbf_is_nan(problem->upper[j]))) {
            status = RECBF_NOT_FINITE;
        }
    }
    recbf_set_clipped(problem, u_nominal, u);
    const double least_weight = recbf_least(problem->weight, problem->inputs, &status);
    const double least_penalty = recbf_least(problem->penalty, problem->rows, &status);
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

static inline recbf_bool recbf_meets_soft_rows(const recbf_problem *problem, const double *u) {
    for (int row = 0; (problem->penalty != NULL) && (row < problem->rows); ++row) {
        if (!recbf_is_hard(problem, row) && !recbf_meets(problem, row, u)) {
            return 0;
        }
    }
    return 1;
}

/* Validates the problem and sets u to the fallback. RECBF_INFEASIBLE asks for a better u. */
static inline recbf_status recbf_try_nominal(const recbf_problem *problem, const double *u_nominal,
                                             double *u, recbf_info *info) {
    const recbf_status status = recbf_begin(problem, u_nominal, u, info);
    if ((status != RECBF_OK) || (recbf_meets_soft_rows(problem, u) && recbf_accepts(problem, u))) {
        return status;
    }
    return recbf_rows_are_finite(problem) ? RECBF_INFEASIBLE : RECBF_NOT_FINITE;
}

/* src/info.h
 * How every solver ends: it fills in recbf_info. */

/* Lists the rows that fail. After a search, those that depend on u have also acted on it. */
static inline void recbf_report_failures(const recbf_problem *problem, const double *u,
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
static inline void recbf_report(const recbf_problem *problem, const double *u, recbf_status status,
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

/* src/closed_forms.h
 * The closed forms of the QP, for one input and for one row. */

/* ---- One input ---- */

/* With one input, a row whose a is not 0 asks u to lie on one side of this edge. */
static inline double recbf_edge(const recbf_problem *problem, int row) {
    return recbf_clip(-problem->b[row] / problem->a[row], -DBL_MAX / 4.0, DBL_MAX / 4.0);
}

/* The sum of the signed distances from u to the edges of the rows that it breaks. It is the
 * negative gradient of the violation, so it falls as u rises and is 0 where that is least. */
static inline double recbf_pull(const recbf_problem *problem, double u) {
    double pull = 0.0;
    for (int row = 0; row < problem->rows; ++row) {
        const double distance = (problem->a[row] != 0.0) ? (recbf_edge(problem, row) - u) : 0.0;
        pull += ((distance > 0.0) == (problem->a[row] > 0.0)) ? distance : 0.0;
    }
    return pull;
}

/* Follows that gradient from `start`, in the direction `sign`, to its zero. The same rows are
 * broken all the way between the two edges around that zero, so it is the mean of their edges. */
static inline double recbf_follow_pull(const recbf_problem *problem, double start, double sign) {
    double before = sign * start;
    double after = DBL_MAX;
    for (int row = 0; row < problem->rows; ++row) {
        const double edge = (problem->a[row] != 0.0) ? (sign * recbf_edge(problem, row)) : after;
        if ((edge > before) && (edge < after)) {
            if ((sign * recbf_pull(problem, sign * edge)) > 0.0) {
                before = edge;
            } else {
                after = edge;
            }
        }
    }
    double mean = 0.0;
    double count = 0.0;
    for (int row = 0; row < problem->rows; ++row) {
        const double slope = sign * problem->a[row];
        if ((slope != 0.0) && ((slope > 0.0) == ((sign * recbf_edge(problem, row)) > before))) {
            count += 1.0;
            mean += (recbf_edge(problem, row) - mean) / count;
        }
    }
    return mean;
}

/* The usual case, with no care for extreme numbers: moves u to the edge of each row that it plainly
 * breaks. Unless the rows conflict, all these moves go the same way. If the result is not accepted,
 * it writes nothing. */
static inline recbf_bool recbf_try_edges(const recbf_problem *problem, double *u,
                                         recbf_info *info) {
    double point[1] = {u[0]};
    int holder = -1;
    int steps = 0;
    for (int row = 0; row < problem->rows; ++row) {
        const double b = problem->b[row];
        if (((problem->a[row] * point[0]) + b) < ((-4.0 * recbf_tolerance(1)) * RECBF_ABS(b))) {
            point[0] = -b / problem->a[row];
            holder = row;
            ++steps;
        }
    }
    if (!recbf_accepts(problem, point)) {
        return 0;
    }
    u[0] = point[0];
    recbf_report(problem, u, RECBF_OK, holder, steps, info);
    return 1;
}

RECBF_ONE_PIECE static inline recbf_status recbf_solve_one_input(const recbf_problem *problem,
                                                                 const double *u_nominal, double *u,
                                                                 recbf_info *info) {
    recbf_clear_info(info);
    if (!recbf_sizes_fit(problem) || (problem->inputs != 1) || (problem->penalty != NULL)) {
        return RECBF_INVALID;
    }
    recbf_status status = recbf_begin(problem, u_nominal, u, info);
    if ((status == RECBF_OK) && recbf_try_edges(problem, u, info)) {
        return RECBF_OK;
    }
    status = ((status != RECBF_OK) || recbf_rows_are_finite(problem)) ? status : RECBF_NOT_FINITE;
    int holder = -1;
    int steps = 0;
    if (status == RECBF_OK) {
        for (int row = 0; row < problem->rows; ++row) {
            if ((problem->a[row] != 0.0) && !recbf_meets(problem, row, u)) {
                u[0] = recbf_within(problem, 0, recbf_edge(problem, row));
                holder = row;
                ++steps;
            }
        }
        status = recbf_accepts(problem, u) ? RECBF_OK : RECBF_INFEASIBLE;
    }
    if ((status == RECBF_INFEASIBLE) && (problem->rows > 1)) {
        const double pull = recbf_pull(problem, u[0]);
        if (pull != 0.0) {
            u[0] = recbf_follow_pull(problem, u[0], (pull > 0.0) ? 1.0 : -1.0);
            recbf_set_clipped(problem, u, u);
            holder = -1;
            status = recbf_accepts(problem, u) ? RECBF_OK : RECBF_INFEASIBLE;
        }
    }
    recbf_report(problem, u, status, holder, steps, info);
    return status;
}

/* ---- One row ---- */

/* With one row, the answer lies on the path of a target that moves from the nominal input along
 * a / weight and is clipped to the bounds. This is an input's share of a for that move: 0 once it
 * has reached the bound that is best for the row. */
static inline double recbf_useful_part(const recbf_problem *problem, const double *u, int input) {
    const double a = problem->a[input];
    const double best = recbf_within(problem, input, (a > 0.0) ? DBL_MAX : -DBL_MAX);
    return (u[input] == best) ? 0.0 : a;
}

/* A move of the target. The row is divided by `scale`, its largest useful part. */
typedef struct {
    double offset; /* b / scale */
    double time;
    int leader;  /* of the inputs that move, the one that gains most; or -1 */
    int arrival; /* the input whose arrival ends the move; or -1 if the row ends it */
} recbf_move;

static inline double recbf_speed(const recbf_problem *problem, const double *u, int input,
                                 double scale) {
    const RECBF_OPAQUE double normal = recbf_useful_part(problem, u, input) / scale;
    return normal / recbf_weight(problem, input);
}

/* The move lasts until the row would hold, or until an input whose target waits outside its bounds
 * arrives at them. */
static inline recbf_move recbf_plan_move(const recbf_problem *problem, const double *u,
                                         const double *target, double scale) {
    const double offset = recbf_clip(problem->b[0] / scale, -DBL_MAX / 4.0, DBL_MAX);
    recbf_move move = {offset, DBL_MAX, -1, -1};
    double shortfall = -offset;
    double slope = 0.0; /* how fast the inputs that move reduce the shortfall */
    double best_gain = 0.0;
    for (int j = 0; j < problem->inputs; ++j) {
        const double normal = problem->a[j] / scale;
        const double speed = recbf_speed(problem, u, j, scale);
        const double gain = (target[j] == u[j]) ? RECBF_ABS(normal * speed) : 0.0;
        shortfall -= normal * u[j];
        slope += gain;
        if (gain > best_gain) {
            best_gain = gain;
            move.leader = j;
        }
        if ((target[j] != u[j]) && (speed != 0.0) && (((u[j] - target[j]) / speed) < move.time)) {
            move.time = (u[j] - target[j]) / speed;
            move.arrival = j;
        }
    }
    if ((move.leader >= 0) && ((shortfall / slope) < move.time)) {
        move.time = shortfall / slope;
        move.arrival = -1;
    }
    return move;
}

/* Makes one move. Returns false if no input can help. */
static inline recbf_bool recbf_advance(const recbf_problem *problem, const double *u,
                                       double *target) {
    double scale = 0.0;
    for (int j = 0; j < problem->inputs; ++j) {
        const double size = RECBF_ABS(recbf_useful_part(problem, u, j));
        scale = (size > scale) ? size : scale;
    }
    if (scale == 0.0) {
        return 0;
    }
    const recbf_move move = recbf_plan_move(problem, u, target, scale);
    /* If the time to every arrival overflows, the targets all arrive at once. */
    const recbf_bool is_endless = (move.leader < 0) && (move.arrival < 0);
    double others = move.offset; /* the row's value without the leader */
    for (int j = 0; j < problem->inputs; ++j) {
        const double moved = target[j] + (move.time * recbf_speed(problem, u, j, scale));
        const double input = (target[j] == u[j]) ? moved : u[j];
        target[j] = is_endless ? u[j] : recbf_clip(moved, -DBL_MAX, DBL_MAX);
        others += (j == move.leader) ? 0.0 : ((problem->a[j] / scale) * input);
    }
    /* The input that ends the move is set directly, without the rounding error of a long one. */
    if (move.arrival >= 0) {
        target[move.arrival] = u[move.arrival];
    }
    if ((move.arrival < 0) && (move.leader >= 0)) {
        const double normal = problem->a[move.leader] / scale;
        target[move.leader] = recbf_clip(-others / normal, -DBL_MAX, DBL_MAX);
    }
    return 1;
}

RECBF_ONE_PIECE static inline recbf_status recbf_solve_one_row(const recbf_problem *problem,
                                                               const double *u_nominal, double *u,
                                                               double *work, recbf_info *info) {
    recbf_clear_info(info);
    if (!recbf_sizes_fit(problem) || (problem->rows != 1) || (problem->penalty != NULL)) {
        return RECBF_INVALID;
    }
    for (int j = 0; j < problem->inputs; ++j) {
        work[j] = u_nominal[j];
    }
    recbf_status status = recbf_try_nominal(problem, work, u, info);
    int steps = 0;
    /* Each input arrives at one bound and stops at the other at most once. */
    while ((status == RECBF_INFEASIBLE) && (steps <= (2 * problem->inputs))) {
        ++steps;
        if (!recbf_advance(problem, u, work)) {
            break;
        }
        recbf_set_clipped(problem, work, u);
        status = recbf_accepts(problem, u) ? RECBF_OK : RECBF_INFEASIBLE;
    }
    recbf_report(problem, u, status, (steps > 0) ? 0 : -1, steps, info);
    return status;
}
#endif

/* ==== Single precision ==== */

/* src/numbers.h
 * Tests and sums of floating-point numbers that hold under fast arithmetic too. */

static inline uint32_t recbf_bitsf(float value) {
    uint32_t bits = 0U;
    (void)memcpy(&bits, &value, sizeof(bits));
    const RECBF_OPAQUE uint32_t seen = bits;
    return seen;
}

/* The bits without the sign. They order numbers by size, with infinity and then NaN last. */
static inline uint32_t recbf_magnitudef(float value) {
    return recbf_bitsf(value) << 1U;
}

static inline recbf_bool recbf_is_finitef(float value) {
    return recbf_magnitudef(value) < (RECBF_INFINITY_BITSF << 1U);
}

static inline recbf_bool recbf_is_nanf(float value) {
    return recbf_magnitudef(value) > (RECBF_INFINITY_BITSF << 1U);
}

/* Whether a sum is finite, positive, and too large to owe its sign to underflow in its terms. */
static inline recbf_bool recbf_is_positivef(float sum) {
    const uint32_t bits = recbf_bitsf(sum);
    return (bits >= RECBF_RELIABLE_BITSF) && (bits < RECBF_INFINITY_BITSF);
}

static inline int recbf_finitef(const float *values, int count) {
    for (int i = 0; i < count; ++i) {
        if (!recbf_is_finitef(values[i])) {
            return 0;
        }
    }
    return 1;
}

static inline void recbf_set_nanf(float *value) {
    const RECBF_OPAQUE uint32_t quiet_nan = RECBF_NAN_BITSF;
    const uint32_t bits = quiet_nan;
    (void)memcpy(value, &bits, sizeof(bits));
}

static inline float recbf_clipf(float value, float low, float high) {
    const float raised = (value < low) ? low : value;
    return (raised > high) ? high : raised;
}

static inline float recbf_dotf(const float *x, const float *y, int count) {
    float sum = -0.0F; /* adding -0 changes no number, so it costs nothing */
    for (int j = 0; j < count; ++j) {
        sum += x[j] * y[j];
    }
    return sum;
}

/* `share` of the size of the terms of x . y + b. */
static inline float recbf_share_of_termsf(const float *x, const float *y, float b, float share,
                                          int count) {
    float sum = share * RECBF_ABSF(b);
    for (int j = 0; j < count; ++j) {
        sum += share * RECBF_ABSF(x[j] * y[j]);
    }
    return sum;
}

/* The largest |x_j|. */
static inline float recbf_largestf(const float *x, int count) {
    float largest = 0.0F;
    for (int j = 0; j < count; ++j) {
        largest = (RECBF_ABSF(x[j]) > largest) ? RECBF_ABSF(x[j]) : largest;
    }
    return largest;
}

/* src/acceptance.h
 * The acceptance test. RECBF_OK means that recbf_accepts returned true for the caller's own problem
 * and the u that the caller gets. These functions write nothing, and know nothing of how u was
 * found. */

/* ---- Reading a problem ---- */

static inline const float *recbf_rowf(const recbf_problemf *problem, int row) {
    const int first = row * problem->inputs;
    return &problem->a[first];
}

static inline recbf_bool recbf_is_hardf(const recbf_problemf *problem, int row) {
    return (problem->penalty == NULL) || (recbf_magnitudef(problem->penalty[row]) == 0U);
}

/* The number nearest to `value` inside an input's bounds. A bound that is not finite is left out,
 * and of two crossed bounds the upper one wins. */
static inline float recbf_withinf(const recbf_problemf *problem, int input, float value) {
    const float *lower = problem->lower;
    const float *upper = problem->upper;
    float inside = value;
    if ((lower != NULL) && recbf_is_finitef(lower[input]) && (inside < lower[input])) {
        inside = lower[input];
    }
    if ((upper != NULL) && recbf_is_finitef(upper[input]) && (inside > upper[input])) {
        inside = upper[input];
    }
    return inside;
}

static inline float recbf_weightf(const recbf_problemf *problem, int input) {
    return (problem->weight != NULL) ? problem->weight[input] : 1.0F;
}

/* ---- The acceptance test ---- */

/* How far a row may fall below 0, as a share of the size of its terms: a few roundings. */
static inline float recbf_tolerancef(int inputs) {
    return ((float)inputs + 2.0F) * (4.0F * FLT_EPSILON);
}

/* recbf_row_holds for terms that overflowed, or may have underflowed. It multiplies the row by a
 * positive factor that brings them into range, and allows for a u too small to be represented. */
static RECBF_RARE recbf_bool recbf_scaled_row_holdsf(const float *a, float b, const float *u,
                                                     int inputs, float tolerance,
                                                     recbf_bool overflowed) {
    /* A small row grows until none of its entries is subnormal, so that none loses digits. */
    const float largest = recbf_largestf(a, inputs);
    const float growth = (largest < 1.0F) ? (1.0F / ((FLT_EPSILON * largest) + FLT_MIN)) : 1.0F;
    const float row_scale = overflowed ? RECBF_SHRINKF : growth;
    const float input_scale = overflowed ? RECBF_SHRINKF : 1.0F;
    const RECBF_OPAQUE float opaque_b = b * row_scale;
    const float scaled_b = opaque_b * input_scale;
    float slack = scaled_b + (tolerance * RECBF_ABSF(scaled_b));
    for (int j = 0; j < inputs; ++j) {
        const RECBF_OPAQUE float opaque_a = a[j] * row_scale;
        const RECBF_OPAQUE float opaque_u = u[j] * input_scale;
        const float scaled_a = opaque_a;
        const float term = scaled_a * opaque_u;
        slack += term + (tolerance * RECBF_ABSF(term)) + (FLT_MIN * RECBF_ABSF(scaled_a));
    }
    return recbf_is_finitef(slack) && (slack >= 0.0F);
}

static inline recbf_bool recbf_row_holdsf(const float *a, float b, const float *u, int inputs) {
    const float value = recbf_dotf(a, u, inputs) + b;
    if (recbf_is_positivef(value)) {
        return 1;
    }
    const float tolerance = recbf_tolerancef(inputs);
    const float slack = value + recbf_share_of_termsf(a, u, b, tolerance, inputs);
    if (recbf_is_positivef(slack)) {
        return 1;
    }
    return !recbf_is_positivef(-slack) &&
           recbf_scaled_row_holdsf(a, b, u, inputs, tolerance, !recbf_is_finitef(slack));
}

static inline recbf_bool recbf_meetsf(const recbf_problemf *problem, int row, const float *u) {
    return recbf_row_holdsf(recbf_rowf(problem, row), problem->b[row], u, problem->inputs);
}

/* Whether u is finite and inside the bounds. */
static inline recbf_bool recbf_is_insidef(const recbf_problemf *problem, const float *u) {
    for (int j = 0; j < problem->inputs; ++j) {
        if (!recbf_is_finitef(u[j]) || ((problem->lower != NULL) && (u[j] < problem->lower[j])) ||
            ((problem->upper != NULL) && (u[j] > problem->upper[j]))) {
            return 0;
        }
    }
    return 1;
}

static inline recbf_bool recbf_acceptsf(const recbf_problemf *problem, const float *u) {
    if (!recbf_is_insidef(problem, u)) {
        return 0;
    }
    for (int row = 0; row < problem->rows; ++row) {
        if (recbf_is_hardf(problem, row) && !recbf_meetsf(problem, row, u)) {
            return 0;
        }
    }
    return 1;
}

/* src/validation.h
 * How every solver begins: it validates the problem and tries the nominal input. */

/* Sets u to x inside the bounds, with 0 for an entry that is not finite. */
static inline void recbf_set_clippedf(const recbf_problemf *problem, const float *x, float *u) {
    for (int j = 0; j < problem->inputs; ++j) {
        u[j] = recbf_withinf(problem, j, recbf_is_finitef(x[j]) ? x[j] : 0.0F);
    }
}

static inline recbf_bool recbf_sizes_fitf(const recbf_problemf *problem) {
    return (problem->inputs >= 1) && (problem->inputs <= RECBF_MAX_INPUTS) &&
           (problem->rows >= 0) && (problem->rows <= RECBF_MAX_ROWS);
}

static inline recbf_bool recbf_row_is_finitef(const recbf_problemf *problem, int row) {
    return (recbf_finitef(recbf_rowf(problem, row), problem->inputs) != 0) &&
           recbf_is_finitef(problem->b[row]);
}

static inline recbf_bool recbf_rows_are_finitef(const recbf_problemf *problem) {
    return (recbf_finitef(problem->a, problem->rows * problem->inputs) != 0) &&
           (recbf_finitef(problem->b, problem->rows) != 0);
}

/* The least finite entry of an optional array, or 1 if that is less. Any other entry is a fault. */
static inline float recbf_leastf(const float *values, int count, recbf_status *status) {
    float least = 1.0F;
    const int length = (values != NULL) ? count : 0;
    for (int i = 0; i < length; ++i) {
        if (recbf_is_finitef(values[i])) {
            least = (values[i] < least) ? values[i] : least;
        } else {
            *status = RECBF_NOT_FINITE;
        }
    }
    return least;
}

/* Sets u to the fallback and info->outside, and looks for faults in all but a and b. RECBF_OK says
 * that there is none. */
static inline recbf_status recbf_beginf(const recbf_problemf *problem, const float *u_nominal,
                                        float *u, recbf_info *info) {
    recbf_status status = RECBF_OK;
    for (int j = 0; j < problem->inputs; ++j) {
        if (!recbf_is_finitef(u_nominal[j]) ||
            ((problem->lower != NULL) && recbf_is_nanf(problem->lower[j])) ||
            ((problem->upper != NULL) && recbf_is_nanf(problem->upper[j]))) {
            status = RECBF_NOT_FINITE;
        }
    }
    recbf_set_clippedf(problem, u_nominal, u);
    const float least_weight = recbf_leastf(problem->weight, problem->inputs, &status);
    const float least_penalty = recbf_leastf(problem->penalty, problem->rows, &status);
    for (int row = 0; (problem->h != NULL) && (row < problem->rows); ++row) {
        if (!recbf_is_finitef(problem->h[row])) {
            status = RECBF_NOT_FINITE;
        } else if ((info != NULL) && (problem->h[row] < 0.0F)) {
            info->outside = 1;
        } else {
            /* inside, as far as this row knows */
        }
    }
    /* Only bounds that are crossed, or infinite on the wrong side, leave the fallback outside. */
    if ((status == RECBF_OK) &&
        ((least_weight <= 0.0F) || (least_penalty < 0.0F) || !recbf_is_insidef(problem, u))) {
        status = RECBF_INVALID;
    }
    return status;
}

static inline recbf_bool recbf_meets_soft_rowsf(const recbf_problemf *problem, const float *u) {
    for (int row = 0; (problem->penalty != NULL) && (row < problem->rows); ++row) {
        if (!recbf_is_hardf(problem, row) && !recbf_meetsf(problem, row, u)) {
            return 0;
        }
    }
    return 1;
}

/* Validates the problem and sets u to the fallback. RECBF_INFEASIBLE asks for a better u. */
static inline recbf_status recbf_try_nominalf(const recbf_problemf *problem, const float *u_nominal,
                                              float *u, recbf_info *info) {
    const recbf_status status = recbf_beginf(problem, u_nominal, u, info);
    if ((status != RECBF_OK) ||
        (recbf_meets_soft_rowsf(problem, u) && recbf_acceptsf(problem, u))) {
        return status;
    }
    return recbf_rows_are_finitef(problem) ? RECBF_INFEASIBLE : RECBF_NOT_FINITE;
}

/* src/info.h
 * How every solver ends: it fills in recbf_info. */

/* Lists the rows that fail. After a search, those that depend on u have also acted on it. */
static inline void recbf_report_failuresf(const recbf_problemf *problem, const float *u,
                                          const int *origin, recbf_info *info) {
    for (int row = 0; row < problem->rows; ++row) {
        const int number = (origin != NULL) ? origin[row] : row;
        if ((recbf_is_hardf(problem, row) || !recbf_row_is_finitef(problem, row)) &&
            !recbf_meetsf(problem, row, u)) {
            recbf_set_add(&info->failed, number);
            if ((info->steps > 0) &&
                (recbf_largestf(recbf_rowf(problem, row), problem->inputs) > 0.0F)) {
                recbf_set_add(&info->acted, number);
            }
        }
    }
}

/* `holder` is the row on whose edge u was put, or -1. */
static inline void recbf_reportf(const recbf_problemf *problem, const float *u, recbf_status status,
                                 int holder, int steps, recbf_info *info) {
    if (info != NULL) {
        info->steps = steps;
        if (status != RECBF_OK) {
            recbf_report_failuresf(problem, u, NULL, info);
        }
        if ((holder >= 0) &&
            ((status == RECBF_OK) || ((problem->rows > 1) && recbf_meetsf(problem, holder, u)))) {
            recbf_set_add(&info->acted, holder);
        }
    }
}

/* src/closed_forms.h
 * The closed forms of the QP, for one input and for one row. */

/* ---- One input ---- */

/* With one input, a row whose a is not 0 asks u to lie on one side of this edge. */
static inline float recbf_edgef(const recbf_problemf *problem, int row) {
    return recbf_clipf(-problem->b[row] / problem->a[row], -FLT_MAX / 4.0F, FLT_MAX / 4.0F);
}

/* The sum of the signed distances from u to the edges of the rows that it breaks. It is the
 * negative gradient of the violation, so it falls as u rises and is 0 where that is least. */
static inline float recbf_pullf(const recbf_problemf *problem, float u) {
    float pull = 0.0F;
    for (int row = 0; row < problem->rows; ++row) {
        const float distance = (problem->a[row] != 0.0F) ? (recbf_edgef(problem, row) - u) : 0.0F;
        pull += ((distance > 0.0F) == (problem->a[row] > 0.0F)) ? distance : 0.0F;
    }
    return pull;
}

/* Follows that gradient from `start`, in the direction `sign`, to its zero. The same rows are
 * broken all the way between the two edges around that zero, so it is the mean of their edges. */
static inline float recbf_follow_pullf(const recbf_problemf *problem, float startf, float sign) {
    float before = sign * startf;
    float after = FLT_MAX;
    for (int row = 0; row < problem->rows; ++row) {
        const float edge = (problem->a[row] != 0.0F) ? (sign * recbf_edgef(problem, row)) : after;
        if ((edge > before) && (edge < after)) {
            if ((sign * recbf_pullf(problem, sign * edge)) > 0.0F) {
                before = edge;
            } else {
                after = edge;
            }
        }
    }
    float mean = 0.0F;
    float count = 0.0F;
    for (int row = 0; row < problem->rows; ++row) {
        const float slope = sign * problem->a[row];
        if ((slope != 0.0F) && ((slope > 0.0F) == ((sign * recbf_edgef(problem, row)) > before))) {
            count += 1.0F;
            mean += (recbf_edgef(problem, row) - mean) / count;
        }
    }
    return mean;
}

/* The usual case, with no care for extreme numbers: moves u to the edge of each row that it plainly
 * breaks. Unless the rows conflict, all these moves go the same way. If the result is not accepted,
 * it writes nothing. */
static inline recbf_bool recbf_try_edgesf(const recbf_problemf *problem, float *u,
                                          recbf_info *info) {
    float point[1] = {u[0]};
    int holder = -1;
    int steps = 0;
    for (int row = 0; row < problem->rows; ++row) {
        const float b = problem->b[row];
        if (((problem->a[row] * point[0]) + b) < ((-4.0F * recbf_tolerancef(1)) * RECBF_ABSF(b))) {
            point[0] = -b / problem->a[row];
            holder = row;
            ++steps;
        }
    }
    if (!recbf_acceptsf(problem, point)) {
        return 0;
    }
    u[0] = point[0];
    recbf_reportf(problem, u, RECBF_OK, holder, steps, info);
    return 1;
}

RECBF_ONE_PIECE static inline recbf_status recbf_solve_one_inputf(const recbf_problemf *problem,
                                                                  const float *u_nominal, float *u,
                                                                  recbf_info *info) {
    recbf_clear_info(info);
    if (!recbf_sizes_fitf(problem) || (problem->inputs != 1) || (problem->penalty != NULL)) {
        return RECBF_INVALID;
    }
    recbf_status status = recbf_beginf(problem, u_nominal, u, info);
    if ((status == RECBF_OK) && recbf_try_edgesf(problem, u, info)) {
        return RECBF_OK;
    }
    status = ((status != RECBF_OK) || recbf_rows_are_finitef(problem)) ? status : RECBF_NOT_FINITE;
    int holder = -1;
    int steps = 0;
    if (status == RECBF_OK) {
        for (int row = 0; row < problem->rows; ++row) {
            if ((problem->a[row] != 0.0F) && !recbf_meetsf(problem, row, u)) {
                u[0] = recbf_withinf(problem, 0, recbf_edgef(problem, row));
                holder = row;
                ++steps;
            }
        }
        status = recbf_acceptsf(problem, u) ? RECBF_OK : RECBF_INFEASIBLE;
    }
    if ((status == RECBF_INFEASIBLE) && (problem->rows > 1)) {
        const float pull = recbf_pullf(problem, u[0]);
        if (pull != 0.0F) {
            u[0] = recbf_follow_pullf(problem, u[0], (pull > 0.0F) ? 1.0F : -1.0F);
            recbf_set_clippedf(problem, u, u);
            holder = -1;
            status = recbf_acceptsf(problem, u) ? RECBF_OK : RECBF_INFEASIBLE;
        }
    }
    recbf_reportf(problem, u, status, holder, steps, info);
    return status;
}

/* ---- One row ---- */

/* With one row, the answer lies on the path of a target that moves from the nominal input along
 * a / weight and is clipped to the bounds. This is an input's share of a for that move: 0 once it
 * has reached the bound that is best for the row. */
static inline float recbf_useful_partf(const recbf_problemf *problem, const float *u, int input) {
    const float a = problem->a[input];
    const float best = recbf_withinf(problem, input, (a > 0.0F) ? FLT_MAX : -FLT_MAX);
    return (u[input] == best) ? 0.0F : a;
}

/* A move of the target. The row is divided by `scale`, its largest useful part. */
typedef struct {
    float offset; /* b / scale */
    float time;
    int leader;  /* of the inputs that move, the one that gains most; or -1 */
    int arrival; /* the input whose arrival ends the move; or -1 if the row ends it */
} recbf_movef;

static inline float recbf_speedf(const recbf_problemf *problem, const float *u, int input,
                                 float scale) {
    const RECBF_OPAQUE float normal = recbf_useful_partf(problem, u, input) / scale;
    return normal / recbf_weightf(problem, input);
}

/* The move lasts until the row would hold, or until an input whose target waits outside its bounds
 * arrives at them. */
static inline recbf_movef recbf_plan_movef(const recbf_problemf *problem, const float *u,
                                           const float *target, float scale) {
    const float offset = recbf_clipf(problem->b[0] / scale, -FLT_MAX / 4.0F, FLT_MAX);
    recbf_movef move = {offset, FLT_MAX, -1, -1};
    float shortfall = -offset;
    float slope = 0.0F; /* how fast the inputs that move reduce the shortfall */
    float best_gain = 0.0F;
    for (int j = 0; j < problem->inputs; ++j) {
        const float normal = problem->a[j] / scale;
        const float speed = recbf_speedf(problem, u, j, scale);
        const float gain = (target[j] == u[j]) ? RECBF_ABSF(normal * speed) : 0.0F;
        shortfall -= normal * u[j];
        slope += gain;
        if (gain > best_gain) {
            best_gain = gain;
            move.leader = j;
        }
        if ((target[j] != u[j]) && (speed != 0.0F) && (((u[j] - target[j]) / speed) < move.time)) {
            move.time = (u[j] - target[j]) / speed;
            move.arrival = j;
        }
    }
    if ((move.leader >= 0) && ((shortfall / slope) < move.time)) {
        move.time = shortfall / slope;
        move.arrival = -1;
    }
    return move;
}

/* Makes one move. Returns false if no input can help. */
static inline recbf_bool recbf_advancef(const recbf_problemf *problem, const float *u,
                                        float *target) {
    float scale = 0.0F;
    for (int j = 0; j < problem->inputs; ++j) {
        const float size = RECBF_ABSF(recbf_useful_partf(problem, u, j));
        scale = (size > scale) ? size : scale;
    }
    if (scale == 0.0F) {
        return 0;
    }
    const recbf_movef move = recbf_plan_movef(problem, u, target, scale);
    /* If the time to every arrival overflows, the targets all arrive at once. */
    const recbf_bool is_endless = (move.leader < 0) && (move.arrival < 0);
    float others = move.offset; /* the row's value without the leader */
    for (int j = 0; j < problem->inputs; ++j) {
        const float moved = target[j] + (move.time * recbf_speedf(problem, u, j, scale));
        const float input = (target[j] == u[j]) ? moved : u[j];
        target[j] = is_endless ? u[j] : recbf_clipf(moved, -FLT_MAX, FLT_MAX);
        others += (j == move.leader) ? 0.0F : ((problem->a[j] / scale) * input);
    }
    /* The input that ends the move is set directly, without the rounding error of a long one. */
    if (move.arrival >= 0) {
        target[move.arrival] = u[move.arrival];
    }
    if ((move.arrival < 0) && (move.leader >= 0)) {
        const float normal = problem->a[move.leader] / scale;
        target[move.leader] = recbf_clipf(-others / normal, -FLT_MAX, FLT_MAX);
    }
    return 1;
}

RECBF_ONE_PIECE static inline recbf_status recbf_solve_one_rowf(const recbf_problemf *problem,
                                                                const float *u_nominal, float *u,
                                                                float *work, recbf_info *info) {
    recbf_clear_info(info);
    if (!recbf_sizes_fitf(problem) || (problem->rows != 1) || (problem->penalty != NULL)) {
        return RECBF_INVALID;
    }
    for (int j = 0; j < problem->inputs; ++j) {
        work[j] = u_nominal[j];
    }
    recbf_status status = recbf_try_nominalf(problem, work, u, info);
    int steps = 0;
    /* Each input arrives at one bound and stops at the other at most once. */
    while ((status == RECBF_INFEASIBLE) && (steps <= (2 * problem->inputs))) {
        ++steps;
        if (!recbf_advancef(problem, u, work)) {
            break;
        }
        recbf_set_clippedf(problem, work, u);
        status = recbf_acceptsf(problem, u) ? RECBF_OK : RECBF_INFEASIBLE;
    }
    recbf_reportf(problem, u, status, (steps > 0) ? 0 : -1, steps, info);
    return status;
}

#endif
