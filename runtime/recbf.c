/* Part of recbf. MIT licence. Put together from runtime/src: make changes there. */
#include "recbf.h"

/* src/linear_algebra.h
 * Products and updates of short dense vectors. */

#include <math.h>
#include <stdbool.h>

/* Processors with 64-bit addresses have vector units. For them these loops take the entries in
 * pairs and the vectors in fours, the form that compilers vectorise. */
#if defined(SIZE_MAX) && (SIZE_MAX > UINT32_MAX)
#define HAS_VECTOR_UNIT 1

/* The largest even number up to n. */
static inline ptrdiff_t even_part(int n) {
    const unsigned even = (unsigned)n & ~1U;
    return (ptrdiff_t)even;
}
#else
#define HAS_VECTOR_UNIT 0
#endif

#ifndef RECBF_NO_SINGLE
/* The square root of |x|. Without a sign, errno stays untouched. */
static inline float rootf(float x) {
    float value = RECBF_ABSF(x);
#if defined(__GNUC__) && defined(__arm__) && defined(__ARM_FP)
    /* At -Os GCC would call the library for this one instruction, which costs stack and flash. */
    __asm__("vsqrt.f32 %0, %0" : "+t"(value));
    return value;
#else
    return sqrtf(value);
#endif
}
#endif

#if RECBF_HAS_DOUBLE && !defined(RECBF_NO_DOUBLE)
static inline double root(double x) {
    return sqrt(RECBF_ABS(x));
}
#endif

/* src/workspace.h
 * The general solver's state, and its place in the caller's memory. */

typedef char recbf_needs_counts_to_fit_an_int
    [(RECBF_WORK_SIZE((intmax_t)RECBF_MAX_INPUTS, RECBF_MAX_ROWS) <= INT_MAX) ? 1 : -1];
typedef char recbf_needs_steps_to_fit_an_int
    [(RECBF_MAX_STEPS((intmax_t)RECBF_MAX_INPUTS, RECBF_MAX_ROWS) <= INT_MAX) ? 1 : -1];

/* The stages of a call, one search each. Most calls end after the first. */
typedef enum {
    STAGE_EXACT,    /* the problem as given */
    STAGE_RELAXED,  /* rows use part of their tolerance, since no room can look like a conflict */
    STAGE_FEASIBLE, /* the hard rows alone, in units of the inputs' ranges: without the cost */
    STAGE_DESCENT,  /* the primal search, from an accepted input towards the minimiser */
    STAGE_PHYSICAL, /* as STAGE_LEAST for the physical rows alone, if they conflict */
    STAGE_LEAST,    /* least violation: hard rows are soft, and moving is nearly free */
    STAGE_SHIFTED   /* least cost, with the rows that answer breaks moved to pass through it */
} search_stage;

/* recbf_solve keeps its indices in an array of floating-point numbers. C allows that only for
 * access as bytes, so every access goes through these two. Each compiles to one instruction. */
static inline int index_at(const int *indices, int place) {
    int value = 0;
    (void)memcpy(&value, &indices[place], sizeof(value));
    return value;
}

static inline void set_index(int *indices, int place, int value) {
    (void)memcpy(&indices[place], &value, sizeof(value));
}

static void swap_indices(int *indices, int one, int other) {
    const int value = index_at(indices, one);
    set_index(indices, one, index_at(indices, other));
    set_index(indices, other, value);
}

/* src/active_set.h
 * The factorisation of the active set, and its updates as constraints are added and dropped. */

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

/* src/solve.c
 * The general solver: the order of its stages, and its entry points. RECBF_OK comes only from
 * `finish` and `decide`, straight after recbf_accepts has passed u, so it does not rest on the
 * searches. Functions come before their callers: read from the end. */

const char *recbf_status_name(recbf_status status) {
    switch (status) {
    case RECBF_OK:
        return "ok";
    case RECBF_INFEASIBLE:
        return "infeasible";
    case RECBF_NOT_FINITE:
        return "not_finite";
    case RECBF_STEP_LIMIT:
        return "step_limit";
    case RECBF_INVALID:
        return "invalid";
    default:
        return "unknown";
    }
}

#if RECBF_HAS_DOUBLE && !defined(RECBF_NO_DOUBLE)
/* ==== Double precision ==== */

/* src/linear_algebra.h
 * Products and updates of short dense vectors. */

static inline double dot(const double *x, const double *y, int n) {
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(n);
    double sum[2] = {0.0, 0.0};
    for (ptrdiff_t j = 0; j < paired; j += 2) {
        sum[0] += x[j] * y[j];
        sum[1] += x[j + 1] * y[j + 1];
    }
    return (paired < n) ? (sum[0] + sum[1] + (x[paired] * y[paired])) : (sum[0] + sum[1]);
#else
    return recbf_dot(x, y, n);
#endif
}

/* `share` of the size of the terms of x . y + b. It cannot overflow before they do. */
static inline double share_of_terms(const double *x, const double *y, double b, double share,
                                    int n) {
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(n);
    double sum[2] = {0.0, 0.0};
    for (ptrdiff_t j = 0; j < paired; j += 2) {
        sum[0] += share * RECBF_ABS(x[j] * y[j]);
        sum[1] += share * RECBF_ABS(x[j + 1] * y[j + 1]);
    }
    return sum[0] + sum[1] +
           recbf_share_of_terms(&x[paired], &y[paired], b, share, n - (int)paired);
#else
    return recbf_share_of_terms(x, y, b, share, n);
#endif
}

static inline void add_scaled(double *to, double factor, const double *x, int n) {
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(n);
    for (ptrdiff_t j = 0; j < paired; j += 2) {
        const double second = to[j + 1] + (factor * x[j + 1]);
        to[j] += factor * x[j];
        to[j + 1] = second;
    }
    if (paired < n) {
        to[paired] += factor * x[paired];
    }
#else
    for (int j = 0; j < n; ++j) {
        to[j] += factor * x[j];
    }
#endif
}

static inline void set_scaled(double *to, double factor, const double *x, int n) {
    for (int j = 0; j < n; ++j) {
        to[j] = factor * x[j];
    }
}

static inline void set_zero(double *to, int n) {
    (void)memset(to, 0, (size_t)n * sizeof(*to));
}

/* The next three work on `count` vectors that follow each other in memory, with a factor for each.
 * This one sets each factor to the product of its vector with x. */
static void multiply(int length, double *factors, const double *vectors, int count,
                     const double *x) {
    const ptrdiff_t n = length;
    int k = 0;
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(length);
    while ((k + 4) <= count) {
        const double *four = &vectors[k * n];
        double sum[4][2] = {{0.0, 0.0}, {0.0, 0.0}, {0.0, 0.0}, {0.0, 0.0}};
        for (ptrdiff_t j = 0; j < paired; j += 2) {
            for (ptrdiff_t i = 0; i < 2; ++i) {
                sum[0][i] += four[j + i] * x[j + i];
                sum[1][i] += four[n + j + i] * x[j + i];
                sum[2][i] += four[(2 * n) + j + i] * x[j + i];
                sum[3][i] += four[(3 * n) + j + i] * x[j + i];
            }
        }
        factors[k] = sum[0][0] + sum[0][1];
        factors[k + 1] = sum[1][0] + sum[1][1];
        factors[k + 2] = sum[2][0] + sum[2][1];
        factors[k + 3] = sum[3][0] + sum[3][1];
        for (ptrdiff_t i = 0; (paired < n) && (i < 4); ++i) {
            factors[k + i] += four[(i * n) + paired] * x[paired];
        }
        k += 4;
    }
#endif
    for (; k < count; ++k) {
        factors[k] = dot(&vectors[k * n], x, length);
    }
}

#if HAS_VECTOR_UNIT
/* The sum of four entries, n apart, each times its factor. */
static inline double combine_four(const double *f, const double *x, ptrdiff_t n) {
    return ((f[0] * x[0]) + (f[1] * x[n])) + ((f[2] * x[2 * n]) + (f[3] * x[3 * n]));
}
#endif

/* Adds each vector, times its factor, to `to`. */
static void add_combination(int length, double *to, const double *factors, const double *vectors,
                            int count) {
    const ptrdiff_t n = length;
    int k = 0;
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(length);
    while ((k + 4) <= count) {
        const double *four = &vectors[k * n];
        const double f[4] = {factors[k], factors[k + 1], factors[k + 2], factors[k + 3]};
        for (ptrdiff_t j = 0; j < paired; j += 2) {
            const double second = to[j + 1] + combine_four(f, &four[j + 1], n);
            to[j] += combine_four(f, &four[j], n);
            to[j + 1] = second;
        }
        if (paired < n) {
            to[paired] += combine_four(f, &four[paired], n);
        }
        k += 4;
    }
#endif
    for (; k < count; ++k) {
        add_scaled(to, factors[k], &vectors[k * n], length);
    }
}

/* Adds x, times `scale` and the vector's factor, to each vector. */
static void add_outer_product(int length, double *vectors, const double *factors, int count,
                              double scale, const double *x) {
    const ptrdiff_t n = length;
    int k = 0;
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(length);
    while ((k + 4) <= count) {
        double *four = &vectors[k * n];
        const double f[4] = {scale * factors[k], scale * factors[k + 1], scale * factors[k + 2],
                             scale * factors[k + 3]};
        for (ptrdiff_t j = 0; j < paired; j += 2) {
            const double pair[2] = {x[j], x[j + 1]};
            add_scaled(&four[j], f[0], pair, 2);
            add_scaled(&four[n + j], f[1], pair, 2);
            add_scaled(&four[(2 * n) + j], f[2], pair, 2);
            add_scaled(&four[(3 * n) + j], f[3], pair, 2);
        }
        for (ptrdiff_t i = 0; (paired < n) && (i < 4); ++i) {
            four[(i * n) + paired] += f[i] * x[paired];
        }
        k += 4;
    }
#endif
    for (; k < count; ++k) {
        add_scaled(&vectors[k * n], scale * factors[k], x, length);
    }
}

/* src/workspace.h
 * The general solver's state, and its place in the caller's memory. */

/* A constraint is a row or a bound. They are numbered: the rows, the lower bounds, the upper
 * bounds. Each asks for normal . u + offset + compliance^2 multiplier >= 0, where the normal has
 * length 1. The compliance is 1 / sqrt(penalty) for a soft constraint, and 0 for a hard one.
 *
 * The active set is the constraints that hold with equality. In Goldfarb and Idnani's notation:
 *
 *     basis   the columns of J, where J J' is the inverse of the cost's Hessian. Those from `rank`
 *             on are the free vectors, which span the null space of the active hard constraints.
 *     duals   the rows of N*, the pseudo-inverse of the active normals. A constraint's dual vector
 *             is the cheapest move that raises it by 1 and keeps the others.
 *     rate    r = N* n, the step direction of the multipliers for the entering normal n. */
typedef struct {
    search_stage stage;
    bool careful;           /* zero what rounding explains, refine at each step, refactorise */
    bool proved_conflict;   /* a Farkas certificate shows that the hard rows conflict */
    bool physical_conflict; /* the physical rows and the bounds conflict among themselves */
    bool ill_conditioned;   /* the dual search may have ended far from the minimiser */
    bool out_of_steps;

    const recbf_problem *problem;
    const int *origin;
    const double *cost_basis; /* with a cost matrix, the basis while nothing is active; or NULL */
    int n;                    /* the number of inputs, and so the length of every vector */
    int rows;
    int first_physical;
    double relaxation;  /* by so many rounding errors this stage relaxes each row */
    double least_pivot; /* of the active set, in the primal search */
    double rounding;    /* bounds the error of a row's value, as a share of its terms */

    int steps;
    int step_limit;
    int active; /* places below this hold the active constraints; this one, the entering one */
    int listed; /* places from `active` up to this hold the candidates */
    int rank;   /* the number of active hard constraints */

    /* Vectors. */
    double *u;
    double *nominal;
    double *incumbent; /* the best point so far: an accepted one, or that of least violation */
    double *scratch;
    /* By vector of the basis. Each is a move that costs 1. */
    double *basis;
    double *along; /* how fast it moves the constraint in hand */
    /* By constraint number. A constraint is loaded only once u breaks it. */
    double *normals;
    double *offset;
    double *compliance;
    /* By place: the active set, the entering constraint, and then the candidates. */
    int *order; /* the constraint's number */
    double *duals;
    double *multiplier; /* never negative, but for rounding */
    double *rate;       /* how fast the multiplier falls during a step */
} solver;

static inline void copy_vector(const solver *s, double *to, const double *x) {
    for (int j = 0; j < s->n; ++j) {
        to[j] = x[j];
    }
}

static inline double *vector_in(const solver *s, double *vectors, int index) {
    return &vectors[(ptrdiff_t)index * s->n];
}

/* Takes the next `count` of the numbers. */
static double *take(double *numbers, int *used, int count) {
    double *part = &numbers[*used];
    *used += count;
    return part;
}

/* Divides the numbers into the solver's parts, and returns the rest of the array. The parts and an
 * n x n basis for a cost matrix add up to RECBF_NUMBER_COUNT. */
static double *lay_out(solver *s, double *numbers) {
    const int n = s->n;
    const int constraints = s->rows + (2 * n);
    const int places = s->rows + n + 1; /* at most n bounds are active, and one constraint enters */
    int used = 0;
    s->nominal = take(numbers, &used, n);
    s->incumbent = take(numbers, &used, n);
    s->scratch = take(numbers, &used, n);
    s->along = take(numbers, &used, n);
    s->basis = take(numbers, &used, n * n);
    s->normals = take(numbers, &used, constraints * n);
    s->offset = take(numbers, &used, constraints);
    s->compliance = take(numbers, &used, constraints);
    s->duals = take(numbers, &used, places * n);
    s->multiplier = take(numbers, &used, places);
    s->rate = take(numbers, &used, places);
    return &numbers[used];
}

static inline bool minimises_violation(const solver *s) {
    return (s->stage == STAGE_PHYSICAL) || (s->stage == STAGE_LEAST);
}

static inline bool uses_cost(const solver *s) {
    return !minimises_violation(s) && (s->stage != STAGE_FEASIBLE);
}

static void begin_stage(solver *s, search_stage stage) {
    const int own_limit = s->steps + RECBF_SEARCH_STEPS(s->n, s->rows);
    const int call_limit = RECBF_MAX_STEPS(s->n, s->rows);
    s->stage = stage;
    s->step_limit = (own_limit < call_limit) ? own_limit : call_limit;
    /* STAGE_SHIFTED has many rows through one point, but its relaxation keeps them apart. */
    s->careful = (stage != STAGE_EXACT) && (stage != STAGE_SHIFTED);
    s->relaxation = ((stage == STAGE_EXACT) || (stage == STAGE_DESCENT)) ? 0.0 : 3.0;
}

/* src/constraints.h
 * The rows and bounds as constraints of unit length, and the list of those that u may break. */

static inline double *normal_at(const solver *s, int place) {
    return vector_in(s, s->normals, index_at(s->order, place));
}

static inline double *dual_at(const solver *s, int place) {
    return vector_in(s, s->duals, place);
}

static inline double compliance_at(const solver *s, int place) {
    return s->compliance[index_at(s->order, place)];
}

static inline bool is_hard_at(const solver *s, int place) {
    return recbf_magnitude(compliance_at(s, place)) == 0U;
}

static inline double value_at(const solver *s, int place) {
    return dot(normal_at(s, place), s->u, s->n) + s->offset[index_at(s->order, place)];
}

/* `share` of the size of that value's terms. */
static double terms_at(const solver *s, int place, double share) {
    const double offset = s->offset[index_at(s->order, place)];
    return share_of_terms(normal_at(s, place), s->u, offset, share, s->n);
}

/* The value of a relaxed constraint, or 0 if `margin` times its rounding error explains it. Bounds
 * get no tolerance, so u lands on them exactly. */
static double residual_at(const solver *s, int place, double margin) {
    const double error =
        terms_at(s, place, (index_at(s->order, place) < s->rows) ? s->rounding : 0.0);
    const double value = value_at(s, place) + (s->relaxation * error);
    return (RECBF_ABS(value) <= ((margin * error) + DBL_MIN)) ? 0.0 : value;
}

/* Loads a row, scaled to length 1. Returns false if it does not depend on u. */
static bool load_row(const solver *s, int row) {
    const double *a = recbf_row(s->problem, row);
    double *normal = vector_in(s, s->normals, row);
    double square = dot(a, a, s->n);
    double prescale = 1.0; /* brings a row whose square overflows or underflows into range */
    if (!recbf_is_positive(square)) {
        prescale = 4.0 / (recbf_largest(a, s->n) + (8.0 * DBL_MIN));
        set_scaled(normal, prescale, a, s->n);
        a = normal;
        square = dot(a, a, s->n);
    }
    if (square == 0.0) {
        return false;
    }
    const double factor = 1.0 / root(square);
    set_scaled(normal, factor, a, s->n);
    s->offset[row] = factor * (prescale * s->problem->b[row]);
    s->compliance[row] = recbf_is_hard(s->problem, row)
                             ? 0.0
                             : (((factor * prescale) / root(s->problem->penalty[row])) + DBL_MIN);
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
    const double *normal = vector_in(s, s->normals, row);
    const double lowest = is_shifted ? -dot(normal, s->incumbent, s->n) : (-DBL_MAX / 4.0);
    s->offset[row] = (s->offset[row] > lowest) ? s->offset[row] : lowest;
    if (is_physical ? (s->stage == STAGE_PHYSICAL) : (s->stage == STAGE_LEAST)) {
        s->compliance[row] = 1.0;
    }
    return true;
}

/* Loads the bound that u is beyond, as the constraint with this number. */
static void load_bound(const solver *s, int number, int input, double bound) {
    double *normal = vector_in(s, s->normals, number);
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
        const double inside = recbf_within(problem, j, s->u[j]);
        const int number = s->rows + j + ((s->u[j] > inside) ? s->n : 0);
        if ((inside != s->u[j]) && !is_active(s, number)) {
            load_bound(s, number, j, inside);
            add_candidate(s, number);
        }
    }
}

/* src/active_set.h
 * The factorisation of the active set, and its updates as constraints are added and dropped. */

/* ---- The basis while nothing is active ---- */

/* Fills `basis` with moves that cost 1 each and are independent in the cost matrix W (Gram and
 * Schmidt). If some move costs no more than rounding error, W is not positive definite. */
static recbf_status factorise_cost(const solver *s, const double *cost, double *basis) {
    const int n = s->n;
    if (recbf_finite(cost, n * n) == 0) {
        return RECBF_NOT_FINITE;
    }
    set_zero(basis, n * n);
    for (int k = 0; k < n; ++k) {
        double *move = vector_in(s, basis, k);
        double error = 0.0;
        move[k] = 1.0;
        /* Only the symmetric part counts in the cost, so the scratch vector is (W + W') move. */
        multiply(s->n, s->scratch, cost, n, move);
        add_combination(s->n, s->scratch, move, cost, k + 1);
        for (int j = 0; j <= k; ++j) {
            error += (4.0 * s->rounding) * RECBF_ABS(move[j] * cost[(j * n) + j] * move[j]);
        }
        const double twice_cost = dot(s->scratch, move, n);
        if (!recbf_is_finite(twice_cost - error) || ((twice_cost - error) < DBL_MIN)) {
            return RECBF_INVALID;
        }
        add_outer_product(s->n, &move[n], &s->scratch[k + 1], n - k - 1, -1.0 / twice_cost, move);
        set_scaled(move, root(2.0 / twice_cost), move, n);
    }
    return RECBF_OK;
}

/* Half of an input's range. If that is infinite or nearly so, the least move that weighs as much as
 * some hard row's terms do at the incumbent. */
static RECBF_RARE double input_unit(const solver *s, int input) {
    const recbf_problem *problem = s->problem;
    const double half_range = (0.5 * recbf_within(problem, input, DBL_MAX)) -
                              (0.5 * recbf_within(problem, input, -DBL_MAX));
    if (recbf_is_finite(half_range * half_range)) {
        return half_range;
    }
    double unit = DBL_MAX;
    for (int row = 0; row < s->rows; ++row) {
        const double *a = recbf_row(problem, row);
        const double move =
            share_of_terms(a, s->incumbent, problem->b[row], 1.0, s->n) / RECBF_ABS(a[input]);
        if (recbf_is_hard(problem, row) && recbf_is_positive(move) && (move < unit)) {
            unit = move;
        }
    }
    return (unit < DBL_MAX) ? unit : 1.0;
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
        const double length =
            minimises_violation(s) ? REACH : (1.0 / root(recbf_weight(s->problem, j)));
        s->basis[(j * s->n) + j] = (s->stage == STAGE_FEASIBLE) ? input_unit(s, j) : length;
    }
}

/* ---- Adding a constraint ---- */

static inline double *null_basis(const solver *s) {
    return vector_in(s, s->basis, s->rank);
}

/* Reflects the free vectors so that only the first moves `normal`, and returns how fast it does.
 * This is Householder's reflection. Pivoting on the fastest vector keeps short ones accurate. */
static double reflect_basis(const solver *s, const double *normal) {
    const int n = s->n;
    const int count = n - s->rank;
    double *vectors = null_basis(s);
    double *along = s->along;
    int fastest = 0;
    multiply(s->n, along, vectors, count, normal);
    for (int k = 0; k < count; ++k) {
        if (s->careful && (RECBF_ABS(along[k]) <=
                           share_of_terms(vector_in(s, vectors, k), normal, 0.0, s->rounding, n))) {
            along[k] = 0.0;
        }
        fastest = (RECBF_ABS(along[k]) > RECBF_ABS(along[fastest])) ? k : fastest;
    }
    if ((count == 0) || (RECBF_ABS(along[fastest]) < DBL_MIN)) {
        return 0.0;
    }
    const double top_speed = along[fastest];
    set_scaled(along, 1.0 / top_speed, along, count);
    const double length = root(dot(along, along, count));
    along[fastest] += length;
    set_zero(s->scratch, n);
    add_combination(s->n, s->scratch, along, vectors, count);
    add_outer_product(s->n, vectors, along, count, -1.0 / (length * along[fastest]), s->scratch);
    double *pivot_vector = vector_in(s, vectors, fastest);
    for (int j = 0; j < n; ++j) {
        const double entry = pivot_vector[j];
        pivot_vector[j] = vectors[j];
        vectors[j] = entry;
    }
    return -top_speed * length;
}

/* The rates weigh the active hard constraints so that their normals come nearest to the entering
 * one. Returns by how much they then exceed it at x, or 0 if `share` of the terms explains that.
 * `scale` is 1 to count their offsets, for a point, and 0 to leave them out, for a move. */
static double excess_at(const solver *s, const double *x, double scale, double share) {
    double excess = 0.0;
    double error_bound = 0.0;
    for (int place = 0; place <= s->active; ++place) {
        if ((place == s->active) || is_hard_at(s, place)) {
            const double *normal = normal_at(s, place);
            const double offset = scale * s->offset[index_at(s->order, place)];
            excess += s->rate[place] * (dot(normal, x, s->n) + offset);
            error_bound +=
                share_of_terms(normal, x, offset, share * RECBF_ABS(s->rate[place]), s->n);
        }
    }
    return (RECBF_ABS(excess) > error_bound) ? excess : 0.0;
}

/* Sets each active constraint's rate to the product of its dual vector with x. */
static void set_rates(const solver *s, const double *x) {
    multiply(s->n, s->rate, s->duals, s->active, x);
}

/* Adds `scale` times its rate times x to each active dual vector. */
static void update_duals(const solver *s, double scale, const double *x) {
    add_outer_product(s->n, s->duals, s->rate, s->active, scale, x);
}

/* Finds the rates and the dual vector of the entering constraint. Returns its pivot, whose square
 * is how fast the constraint rises with its multiplier. */
static double find_step(solver *s) {
    const double *normal = normal_at(s, s->active);
    const double compliance = compliance_at(s, s->active);
    double *dual = dual_at(s, s->active);
    set_rates(s, normal);
    s->rate[s->active] = -1.0;
    set_zero(dual, s->n);
    const double speed = reflect_basis(s, normal);
    if (speed == 0.0) {
        return compliance;
    }
    const double *first = null_basis(s);
    if ((speed * speed) <= ((SUSPECT_ANGLE * SUSPECT_ANGLE) * dot(first, first, s->n))) {
        s->careful = true;
        if (excess_at(s, first, 0.0, PARALLEL_SHARE) == 0.0) { /* it moves by rounding alone */
            return compliance;
        }
        s->ill_conditioned = s->ill_conditioned || (s->cost_basis != NULL);
    }
    double pivot = RECBF_ABS(speed);
    if (!is_hard_at(s, s->active)) { /* the hypotenuse, safe from overflow and underflow */
        const double unit = pivot + compliance;
        const double share = pivot / unit;
        pivot = unit * root((share * share) + ((1.0 - share) * (1.0 - share)));
    }
    const RECBF_OPAQUE double cosine = speed / pivot; /* the pivot's square may underflow */
    set_scaled(dual, cosine / pivot, first, s->n);
    return pivot;
}

/* Follows `find_step`. A hard constraint uses up the first free vector. A soft one only shortens
 * it, so the basis stays n x n however many soft rows act. */
static void activate(solver *s, double pivot) {
    const bool is_hard = is_hard_at(s, s->active);
    update_duals(s, -1.0, dual_at(s, s->active));
    s->careful = s->careful || !is_hard;
    if (s->rank < s->n) {
        double *first = null_basis(s);
        if (is_hard) {
            ++s->rank;
        } else {
            const double share = compliance_at(s, s->active) / pivot;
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
static void downdate_hard(solver *s, const double *dual) {
    for (int j = 0; j < s->n; ++j) {
        s->scratch[j] = recbf_weight(s->problem, j) * dual[j];
    }
    const double scale = 1.0 / root(dot(s->scratch, dual, s->n));
    --s->rank;
    double *freed = null_basis(s);
    set_scaled(freed, scale, dual, s->n);
    set_rates(s, s->scratch);
    update_duals(s, -scale, freed);
}

/* Undoes `activate` for a soft constraint. `kept` is the share of a move along its normal that the
 * other constraints resist without it. */
static void downdate_soft(const solver *s, const double *normal, const double *dual, double kept) {
    if (reflect_basis(s, normal) != 0.0) {
        double *first = null_basis(s);
        set_scaled(first, 1.0 / root(kept), first, s->n);
    }
    set_rates(s, normal);
    update_duals(s, 1.0 / kept, dual);
}

/* Deactivates a constraint. Undoing its activation is quick; where that would lose accuracy, the
 * rest are factorised afresh. */
static void drop(solver *s, int place) {
    const double *normal = normal_at(s, place);
    const bool is_hard = is_hard_at(s, place);
    double *dual = dual_at(s, s->active); /* the entering constraint's is computed again */
    copy_vector(s, dual, dual_at(s, place));

    --s->active;
    const int last = s->active;
    swap_indices(s->order, place, last);
    swap_indices(s->order, last, last + 1);
    s->multiplier[place] = s->multiplier[last];
    s->multiplier[last] = s->multiplier[last + 1];
    copy_vector(s, dual_at(s, place), dual_at(s, last));

    const double kept = 1.0 - dot(normal, dual, s->n);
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
            const double value = is_hard_at(s, place) ? residual_at(s, place, 1.0) : 0.0;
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

/* src/dual_search.h
 * The dual active-set method of Goldfarb and Idnani (1983). It starts at the unconstrained
 * minimiser and adds violated constraints, keeping the multipliers non-negative. */

/* Makes the most violated candidate the entering constraint and returns its violation, or 0 if
 * there is none. Candidates that hold leave the list. */
static double choose_entering(solver *s) {
    while (s->listed > s->active) {
        double worst = 0.0;
        int place = s->active;
        while (place < s->listed) {
            const double value = value_at(s, place);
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
            const double residual = residual_at(s, s->active, 2.0);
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
static bool enforce(solver *s, double violation) {
    double remaining = violation;
    s->multiplier[s->active] = 0.0;
    while (s->steps < s->step_limit) {
        ++s->steps;
        const double pivot = find_step(s);
        const double inverse = 1.0 / (pivot + DBL_MIN);
        const double full_rise = remaining * inverse * inverse;
        double rise = recbf_is_finite(full_rise) ? full_rise : DBL_MAX;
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
        const double gained = (blocker < 0) ? remaining : (rise * pivot * pivot);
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
        double violation = choose_entering(s);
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

/* src/primal_search.h
 * The primal active-set method, for an ill-conditioned cost. It starts at an accepted input and
 * keeps only accepted ones, so rounding in the cost cannot break a hard row. */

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
    const double pivot = find_step(s);
    if (pivot > 0.0) {
        const double value = value_at(s, place);
        if (pivot < s->least_pivot) {
            set_scaled(s->multiplier, pivot / s->least_pivot, s->multiplier, place);
            s->least_pivot = pivot;
        }
        const RECBF_OPAQUE double share = s->least_pivot / pivot;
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
    s->least_pivot = DBL_MAX;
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
    double shortest = 2.0;
    find_candidates(s);
    for (int place = s->active; place < s->listed; ++place) {
        const double end = residual_at(s, place, 1.0);
        const double start =
            dot(normal_at(s, place), s->incumbent, s->n) + s->offset[index_at(s->order, place)];
        if (end < 0.0) {
            const double share = (start > 0.0) ? (start / (start - end)) : 0.0;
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

/* src/solve.c
 * The general solver: the order of its stages, and its entry points. RECBF_OK comes only from
 * `finish` and `decide`, straight after recbf_accepts has passed u, so it does not rest on the
 * searches. Functions come before their callers: read from the end. */

/* ---- The stages ---- */

/* Least violation is regularised by a small cost on the distance from the incumbent, which biases
 * the answer. This moves u to where it would be with the present u as the incumbent. */
static void remove_regularisation(const solver *s) {
    copy_vector(s, s->scratch, s->u);
    add_scaled(s->scratch, -1.0, s->incumbent, s->n);
    for (int k = s->rank; k < s->n; ++k) {
        const double *vector = vector_in(s, s->basis, k);
        add_scaled(s->u, dot(vector, s->scratch, s->n) / (REACH * REACH), vector, s->n);
    }
}

/* Runs one stage and returns whether it found its answer. That becomes u, and also the incumbent if
 * it is one of least violation. Without one, u is the incumbent. */
static bool run_stage(solver *s, search_stage stage) {
    begin_stage(s, stage);
    s->listed = 0;
    reset_basis(s);
    copy_vector(s, s->u, uses_cost(s) ? s->nominal : s->incumbent);
    bool found = dual_search(s);
    if (found && minimises_violation(s)) {
        remove_regularisation(s);
        found = dual_search(s);
    }
    recbf_set_clipped(s->problem, found ? s->u : s->incumbent, s->u);
    if (minimises_violation(s)) {
        copy_vector(s, s->incumbent, s->u);
    }
    return found;
}

/* Follows STAGE_LEAST. Returns whether its answer is the only one: every multiplier is positive,
 * and every free vector is short, so that they leave no direction open. */
static bool is_unique(const solver *s) {
    for (int place = 0; place < s->active; ++place) {
        if (s->multiplier[place] <= terms_at(s, place, 1.0 / REACH)) {
            return false;
        }
    }
    return dot(null_basis(s), null_basis(s), (s->n - s->rank) * s->n) < REACH;
}

/* Sets u to the input of least cost among those of least violation. Returns whether it found it. */
static bool resolve_conflict(solver *s) {
    set_zero(s->incumbent, s->n);
    bool found = run_stage(s, STAGE_LEAST);
    if (!found && (s->first_physical < s->rows)) {
        (void)run_stage(s, STAGE_PHYSICAL);
        s->physical_conflict = true;
        found = run_stage(s, STAGE_LEAST);
    }
    return (found && is_unique(s)) || run_stage(s, STAGE_SHIFTED);
}

/* ---- The call ---- */

static bool is_accepted_after(solver *s, search_stage stage) {
    return run_stage(s, stage) && recbf_accepts(s->problem, s->u);
}

/* Follows the clipped nominal u. Returns whether u now passes the acceptance test. */
static bool find_accepted_input(solver *s) {
    copy_vector(s, s->incumbent, s->u);
    if (is_accepted_after(s, STAGE_EXACT) ||
        (!s->proved_conflict && is_accepted_after(s, STAGE_RELAXED))) {
        return true;
    }
    s->ill_conditioned = true;
    return !s->proved_conflict && is_accepted_after(s, STAGE_FEASIBLE);
}

/* Sets u to the answer and gives it its status. */
static recbf_status decide(solver *s) {
    bool found = find_accepted_input(s);
    if (!found) {
        found = resolve_conflict(s);
    } else if (s->ill_conditioned) {
        primal_search(s);
    } else {
        return RECBF_OK;
    }
    if (recbf_accepts(s->problem, s->u)) {
        return found ? RECBF_OK : RECBF_STEP_LIMIT;
    }
    return s->out_of_steps ? RECBF_STEP_LIMIT : RECBF_INFEASIBLE;
}

static void report(const solver *s, recbf_status status, recbf_info *info) {
    info->steps = s->steps;
    if (status != RECBF_OK) {
        recbf_report_failures(s->problem, s->u, s->origin, info);
    }
    for (int place = 0; place < s->active; ++place) {
        const int row = index_at(s->order, place);
        if ((row < s->rows) && ((status == RECBF_OK) || !recbf_is_hard(s->problem, row) ||
                                recbf_meets(s->problem, row, s->u))) {
            recbf_set_add(&info->acted, (s->origin != NULL) ? s->origin[row] : row);
        }
    }
}

/* Tries the clipped nominal input, and searches if that is not the answer. `fault` is what was
 * found wrong in setting up, or RECBF_OK. */
static recbf_status finish(solver *s, const double *u_nominal, recbf_status fault,
                           recbf_info *info) {
    if (fault == RECBF_OK) {
        copy_vector(s, s->nominal, u_nominal);
    }
    recbf_status status = recbf_try_nominal(s->problem, u_nominal, s->u, info);
    if ((fault != RECBF_OK) && (status != RECBF_NOT_FINITE)) {
        status = fault;
    }
    /* With a cost matrix, clipping does not give the nearest input inside the bounds. */
    if ((status == RECBF_INFEASIBLE) || ((status == RECBF_OK) && (s->cost_basis != NULL) &&
                                         !recbf_is_inside(s->problem, s->nominal))) {
        status = decide(s);
    }
    if (info != NULL) {
        report(s, status, info);
    }
    return status;
}

/* Clears the solver and info. Returns false if the problem's sizes are out of range. */
static bool start(solver *s, const recbf_problem *problem, double *u, recbf_info *info) {
    if (info != NULL) {
        (void)memset(info, 0, sizeof(*info));
    }
    (void)memset(s, 0, sizeof(*s));
    s->problem = problem;
    s->n = problem->inputs;
    s->rows = problem->rows;
    s->first_physical = problem->rows;
    s->rounding = ((double)s->n + 2.0) * (DBL_EPSILON / 2.0);
    s->u = u;
    return recbf_sizes_fit(problem);
}

recbf_status recbf_solve(const recbf_problem *problem, const double *u_nominal, double *u,
                         recbf_work *work, recbf_info *info) {
    solver s;
    if (!start(&s, problem, u, info)) {
        return RECBF_INVALID;
    }
    s.order = (int *)(void *)lay_out(&s, work); /* see index_at */
    return finish(&s, u_nominal, RECBF_OK, info);
}

recbf_status recbf_solve_full(const recbf_full_problem *problem, const double *u_nominal, double *u,
                              const recbf_workspace *workspace, recbf_info *info) {
    solver s;
    if (!start(&s, &problem->base, u, info)) {
        return RECBF_INVALID;
    }
    s.origin = problem->origin;
    recbf_status fault = RECBF_INVALID;
    if ((problem->physical_rows >= 0) && (problem->physical_rows <= s.rows) &&
        ((problem->cost == NULL) || (problem->base.weight == NULL)) &&
        (workspace->number_count >= RECBF_NUMBER_COUNT(s.n, s.rows)) &&
        (workspace->index_count >= RECBF_INDEX_COUNT(s.n, s.rows))) {
        double *cost_basis = lay_out(&s, workspace->numbers);
        s.order = workspace->indices;
        s.first_physical -= problem->physical_rows;
        fault = RECBF_OK;
        if (problem->cost != NULL) {
            fault = factorise_cost(&s, problem->cost, cost_basis);
            s.cost_basis = cost_basis;
        }
    }
    return finish(&s, u_nominal, fault, info);
}
#endif

#ifndef RECBF_NO_SINGLE
/* ==== Single precision ==== */

/* src/linear_algebra.h
 * Products and updates of short dense vectors. */

static inline float dotf(const float *x, const float *y, int n) {
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(n);
    float sum[2] = {0.0F, 0.0F};
    for (ptrdiff_t j = 0; j < paired; j += 2) {
        sum[0] += x[j] * y[j];
        sum[1] += x[j + 1] * y[j + 1];
    }
    return (paired < n) ? (sum[0] + sum[1] + (x[paired] * y[paired])) : (sum[0] + sum[1]);
#else
    return recbf_dotf(x, y, n);
#endif
}

/* `share` of the size of the terms of x . y + b. It cannot overflow before they do. */
static inline float share_of_termsf(const float *x, const float *y, float b, float share, int n) {
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(n);
    float sum[2] = {0.0F, 0.0F};
    for (ptrdiff_t j = 0; j < paired; j += 2) {
        sum[0] += share * RECBF_ABSF(x[j] * y[j]);
        sum[1] += share * RECBF_ABSF(x[j + 1] * y[j + 1]);
    }
    return sum[0] + sum[1] +
           recbf_share_of_termsf(&x[paired], &y[paired], b, share, n - (int)paired);
#else
    return recbf_share_of_termsf(x, y, b, share, n);
#endif
}

static inline void add_scaledf(float *to, float factor, const float *x, int n) {
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(n);
    for (ptrdiff_t j = 0; j < paired; j += 2) {
        const float second = to[j + 1] + (factor * x[j + 1]);
        to[j] += factor * x[j];
        to[j + 1] = second;
    }
    if (paired < n) {
        to[paired] += factor * x[paired];
    }
#else
    for (int j = 0; j < n; ++j) {
        to[j] += factor * x[j];
    }
#endif
}

static inline void set_scaledf(float *to, float factor, const float *x, int n) {
    for (int j = 0; j < n; ++j) {
        to[j] = factor * x[j];
    }
}

static inline void set_zerof(float *to, int n) {
    (void)memset(to, 0, (size_t)n * sizeof(*to));
}

/* The next three work on `count` vectors that follow each other in memory, with a factor for each.
 * This one sets each factor to the product of its vector with x. */
static void multiplyf(int length, float *factors, const float *vectors, int count, const float *x) {
    const ptrdiff_t n = length;
    int k = 0;
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(length);
    while ((k + 4) <= count) {
        const float *four = &vectors[k * n];
        float sum[4][2] = {{0.0F, 0.0F}, {0.0F, 0.0F}, {0.0F, 0.0F}, {0.0F, 0.0F}};
        for (ptrdiff_t j = 0; j < paired; j += 2) {
            for (ptrdiff_t i = 0; i < 2; ++i) {
                sum[0][i] += four[j + i] * x[j + i];
                sum[1][i] += four[n + j + i] * x[j + i];
                sum[2][i] += four[(2 * n) + j + i] * x[j + i];
                sum[3][i] += four[(3 * n) + j + i] * x[j + i];
            }
        }
        factors[k] = sum[0][0] + sum[0][1];
        factors[k + 1] = sum[1][0] + sum[1][1];
        factors[k + 2] = sum[2][0] + sum[2][1];
        factors[k + 3] = sum[3][0] + sum[3][1];
        for (ptrdiff_t i = 0; (paired < n) && (i < 4); ++i) {
            factors[k + i] += four[(i * n) + paired] * x[paired];
        }
        k += 4;
    }
#endif
    for (; k < count; ++k) {
        factors[k] = dotf(&vectors[k * n], x, length);
    }
}

#if HAS_VECTOR_UNIT
/* The sum of four entries, n apart, each times its factor. */
static inline float combine_fourf(const float *f, const float *x, ptrdiff_t n) {
    return ((f[0] * x[0]) + (f[1] * x[n])) + ((f[2] * x[2 * n]) + (f[3] * x[3 * n]));
}
#endif

/* Adds each vector, times its factor, to `to`. */
static void add_combinationf(int length, float *to, const float *factors, const float *vectors,
                             int count) {
    const ptrdiff_t n = length;
    int k = 0;
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(length);
    while ((k + 4) <= count) {
        const float *four = &vectors[k * n];
        const float f[4] = {factors[k], factors[k + 1], factors[k + 2], factors[k + 3]};
        for (ptrdiff_t j = 0; j < paired; j += 2) {
            const float second = to[j + 1] + combine_fourf(f, &four[j + 1], n);
            to[j] += combine_fourf(f, &four[j], n);
            to[j + 1] = second;
        }
        if (paired < n) {
            to[paired] += combine_fourf(f, &four[paired], n);
        }
        k += 4;
    }
#endif
    for (; k < count; ++k) {
        add_scaledf(to, factors[k], &vectors[k * n], length);
    }
}

/* Adds x, times `scale` and the vector's factor, to each vector. */
static void add_outer_productf(int length, float *vectors, const float *factors, int count,
                               float scale, const float *x) {
    const ptrdiff_t n = length;
    int k = 0;
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(length);
    while ((k + 4) <= count) {
        float *four = &vectors[k * n];
        const float f[4] = {scale * factors[k], scale * factors[k + 1], scale * factors[k + 2],
                            scale * factors[k + 3]};
        for (ptrdiff_t j = 0; j < paired; j += 2) {
            const float pair[2] = {x[j], x[j + 1]};
            add_scaledf(&four[j], f[0], pair, 2);
            add_scaledf(&four[n + j], f[1], pair, 2);
            add_scaledf(&four[(2 * n) + j], f[2], pair, 2);
            add_scaledf(&four[(3 * n) + j], f[3], pair, 2);
        }
        for (ptrdiff_t i = 0; (paired < n) && (i < 4); ++i) {
            four[(i * n) + paired] += f[i] * x[paired];
        }
        k += 4;
    }
#endif
    for (; k < count; ++k) {
        add_scaledf(&vectors[k * n], scale * factors[k], x, length);
    }
}

/* src/workspace.h
 * The general solver's state, and its place in the caller's memory. */

/* A constraint is a row or a bound. They are numbered: the rows, the lower bounds, the upper
 * bounds. Each asks for normal . u + offset + compliance^2 multiplier >= 0, where the normal has
 * length 1. The compliance is 1 / sqrt(penalty) for a soft constraint, and 0 for a hard one.
 *
 * The active set is the constraints that hold with equality. In Goldfarb and Idnani's notation:
 *
 *     basis   the columns of J, where J J' is the inverse of the cost's Hessian. Those from `rank`
 *             on are the free vectors, which span the null space of the active hard constraints.
 *     duals   the rows of N*, the pseudo-inverse of the active normals. A constraint's dual vector
 *             is the cheapest move that raises it by 1 and keeps the others.
 *     rate    r = N* n, the step direction of the multipliers for the entering normal n. */
typedef struct {
    search_stage stage;
    bool careful;           /* zero what rounding explains, refine at each step, refactorise */
    bool proved_conflict;   /* a Farkas certificate shows that the hard rows conflict */
    bool physical_conflict; /* the physical rows and the bounds conflict among themselves */
    bool ill_conditioned;   /* the dual search may have ended far from the minimiser */
    bool out_of_steps;

    const recbf_problemf *problem;
    const int *origin;
    const float *cost_basis; /* with a cost matrix, the basis while nothing is active; or NULL */
    int n;                   /* the number of inputs, and so the length of every vector */
    int rows;
    int first_physical;
    float relaxation;  /* by so many rounding errors this stage relaxes each row */
    float least_pivot; /* of the active set, in the primal search */
    float rounding;    /* bounds the error of a row's value, as a share of its terms */

    int steps;
    int step_limit;
    int active; /* places below this hold the active constraints; this one, the entering one */
    int listed; /* places from `active` up to this hold the candidates */
    int rank;   /* the number of active hard constraints */

    /* Vectors. */
    float *u;
    float *nominal;
    float *incumbent; /* the best point so far: an accepted one, or that of least violation */
    float *scratch;
    /* By vector of the basis. Each is a move that costs 1. */
    float *basis;
    float *along; /* how fast it moves the constraint in hand */
    /* By constraint number. A constraint is loaded only once u breaks it. */
    float *normals;
    float *offset;
    float *compliance;
    /* By place: the active set, the entering constraint, and then the candidates. */
    int *order; /* the constraint's number */
    float *duals;
    float *multiplier; /* never negative, but for rounding */
    float *rate;       /* how fast the multiplier falls during a step */
} solverf;

static inline void copy_vectorf(const solverf *s, float *to, const float *x) {
    for (int j = 0; j < s->n; ++j) {
        to[j] = x[j];
    }
}

static inline float *vector_inf(const solverf *s, float *vectors, int index) {
    return &vectors[(ptrdiff_t)index * s->n];
}

/* Takes the next `count` of the numbers. */
static float *takef(float *numbers, int *used, int count) {
    float *part = &numbers[*used];
    *used += count;
    return part;
}

/* Divides the numbers into the solver's parts, and returns the rest of the array. The parts and an
 * n x n basis for a cost matrix add up to RECBF_NUMBER_COUNT. */
static float *lay_outf(solverf *s, float *numbers) {
    const int n = s->n;
    const int constraints = s->rows + (2 * n);
    const int places = s->rows + n + 1; /* at most n bounds are active, and one constraint enters */
    int used = 0;
    s->nominal = takef(numbers, &used, n);
    s->incumbent = takef(numbers, &used, n);
    s->scratch = takef(numbers, &used, n);
    s->along = takef(numbers, &used, n);
    s->basis = takef(numbers, &used, n * n);
    s->normals = takef(numbers, &used, constraints * n);
    s->offset = takef(numbers, &used, constraints);
    s->compliance = takef(numbers, &used, constraints);
    s->duals = takef(numbers, &used, places * n);
    s->multiplier = takef(numbers, &used, places);
    s->rate = takef(numbers, &used, places);
    return &numbers[used];
}

static inline bool minimises_violationf(const solverf *s) {
    return (s->stage == STAGE_PHYSICAL) || (s->stage == STAGE_LEAST);
}

static inline bool uses_costf(const solverf *s) {
    return !minimises_violationf(s) && (s->stage != STAGE_FEASIBLE);
}

static void begin_stagef(solverf *s, search_stage stage) {
    const int own_limit = s->steps + RECBF_SEARCH_STEPS(s->n, s->rows);
    const int call_limit = RECBF_MAX_STEPS(s->n, s->rows);
    s->stage = stage;
    s->step_limit = (own_limit < call_limit) ? own_limit : call_limit;
    /* STAGE_SHIFTED has many rows through one point, but its relaxation keeps them apart. */
    s->careful = (stage != STAGE_EXACT) && (stage != STAGE_SHIFTED);
    s->relaxation = ((stage == STAGE_EXACT) || (stage == STAGE_DESCENT)) ? 0.0F : 3.0F;
}

/* src/constraints.h
 * The rows and bounds as constraints of unit length, and the list of those that u may break. */

static inline float *normal_atf(const solverf *s, int place) {
    return vector_inf(s, s->normals, index_at(s->order, place));
}

static inline float *dual_atf(const solverf *s, int place) {
    return vector_inf(s, s->duals, place);
}

static inline float compliance_atf(const solverf *s, int place) {
    return s->compliance[index_at(s->order, place)];
}

static inline bool is_hard_atf(const solverf *s, int place) {
    return recbf_magnitudef(compliance_atf(s, place)) == 0U;
}

static inline float value_atf(const solverf *s, int place) {
    return dotf(normal_atf(s, place), s->u, s->n) + s->offset[index_at(s->order, place)];
}

/* `share` of the size of that value's terms. */
static float terms_atf(const solverf *s, int place, float share) {
    const float offset = s->offset[index_at(s->order, place)];
    return share_of_termsf(normal_atf(s, place), s->u, offset, share, s->n);
}

/* The value of a relaxed constraint, or 0 if `margin` times its rounding error explains it. Bounds
 * get no tolerance, so u lands on them exactly. */
static float residual_atf(const solverf *s, int place, float margin) {
    const float error =
        terms_atf(s, place, (index_at(s->order, place) < s->rows) ? s->rounding : 0.0F);
    const float value = value_atf(s, place) + (s->relaxation * error);
    return (RECBF_ABSF(value) <= ((margin * error) + FLT_MIN)) ? 0.0F : value;
}

/* Loads a row, scaled to length 1. Returns false if it does not depend on u. */
static bool load_rowf(const solverf *s, int row) {
    const float *a = recbf_rowf(s->problem, row);
    float *normal = vector_inf(s, s->normals, row);
    float square = dotf(a, a, s->n);
    float prescale = 1.0F; /* brings a row whose square overflows or underflows into range */
    if (!recbf_is_positivef(square)) {
        prescale = 4.0F / (recbf_largestf(a, s->n) + (8.0F * FLT_MIN));
        set_scaledf(normal, prescale, a, s->n);
        a = normal;
        square = dotf(a, a, s->n);
    }
    if (square == 0.0F) {
        return false;
    }
    const float factor = 1.0F / rootf(square);
    set_scaledf(normal, factor, a, s->n);
    s->offset[row] = factor * (prescale * s->problem->b[row]);
    s->compliance[row] = recbf_is_hardf(s->problem, row)
                             ? 0.0F
                             : (((factor * prescale) / rootf(s->problem->penalty[row])) + FLT_MIN);
    return true;
}

/* Loads a row as this stage sees it. Returns false if it plays no part. */
static bool load_for_stagef(const solverf *s, int row) {
    const bool is_physical = row >= s->first_physical;
    if (((s->stage == STAGE_PHYSICAL) && !is_physical) || !load_rowf(s, row)) {
        return false;
    }
    if (!recbf_is_hardf(s->problem, row)) {
        return uses_costf(s) && recbf_is_finitef(s->offset[row] + s->compliance[row]);
    }
    const bool is_shifted = is_physical ? s->physical_conflict : (s->stage == STAGE_SHIFTED);
    const float *normal = vector_inf(s, s->normals, row);
    const float lowest = is_shifted ? -dotf(normal, s->incumbent, s->n) : (-FLT_MAX / 4.0F);
    s->offset[row] = (s->offset[row] > lowest) ? s->offset[row] : lowest;
    if (is_physical ? (s->stage == STAGE_PHYSICAL) : (s->stage == STAGE_LEAST)) {
        s->compliance[row] = 1.0F;
    }
    return true;
}

/* Loads the bound that u is beyond, as the constraint with this number. */
static void load_boundf(const solverf *s, int number, int input, float bound) {
    float *normal = vector_inf(s, s->normals, number);
    set_zerof(normal, s->n);
    normal[input] = (s->u[input] > bound) ? -1.0F : 1.0F;
    s->offset[number] = -normal[input] * bound;
    s->compliance[number] = 0.0F;
}

static bool is_activef(const solverf *s, int number) {
    for (int place = 0; place < s->active; ++place) {
        if (index_at(s->order, place) == number) {
            return true;
        }
    }
    return false;
}

static void add_candidatef(solverf *s, int number) {
    set_index(s->order, s->listed, number);
    ++s->listed;
}

static void remove_candidatef(solverf *s, int place) {
    --s->listed;
    swap_indices(s->order, place, s->listed);
}

/* Makes the rows and bounds that u may break the candidates. */
static void find_candidatesf(solverf *s) {
    const recbf_problemf *problem = s->problem;
    multiplyf(s->n, s->rate, problem->a, s->rows, s->u);
    for (int row = 0; row < s->rows; ++row) {
        if (!recbf_is_positivef(s->rate[row] + problem->b[row]) && !is_activef(s, row) &&
            load_for_stagef(s, row)) {
            add_candidatef(s, row);
        }
    }
    for (int j = 0; j < s->n; ++j) {
        const float inside = recbf_withinf(problem, j, s->u[j]);
        const int number = s->rows + j + ((s->u[j] > inside) ? s->n : 0);
        if ((inside != s->u[j]) && !is_activef(s, number)) {
            load_boundf(s, number, j, inside);
            add_candidatef(s, number);
        }
    }
}

/* src/active_set.h
 * The factorisation of the active set, and its updates as constraints are added and dropped. */

/* ---- The basis while nothing is active ---- */

/* Fills `basis` with moves that cost 1 each and are independent in the cost matrix W (Gram and
 * Schmidt). If some move costs no more than rounding error, W is not positive definite. */
static recbf_status factorise_costf(const solverf *s, const float *cost, float *basis) {
    const int n = s->n;
    if (recbf_finitef(cost, n * n) == 0) {
        return RECBF_NOT_FINITE;
    }
    set_zerof(basis, n * n);
    for (int k = 0; k < n; ++k) {
        float *move = vector_inf(s, basis, k);
        float error = 0.0F;
        move[k] = 1.0F;
        /* Only the symmetric part counts in the cost, so the scratch vector is (W + W') move. */
        multiplyf(s->n, s->scratch, cost, n, move);
        add_combinationf(s->n, s->scratch, move, cost, k + 1);
        for (int j = 0; j <= k; ++j) {
            error += (4.0F * s->rounding) * RECBF_ABSF(move[j] * cost[(j * n) + j] * move[j]);
        }
        const float twice_cost = dotf(s->scratch, move, n);
        if (!recbf_is_finitef(twice_cost - error) || ((twice_cost - error) < FLT_MIN)) {
            return RECBF_INVALID;
        }
        add_outer_productf(s->n, &move[n], &s->scratch[k + 1], n - k - 1, -1.0F / twice_cost, move);
        set_scaledf(move, rootf(2.0F / twice_cost), move, n);
    }
    return RECBF_OK;
}

/* Half of an input's range. If that is infinite or nearly so, the least move that weighs as much as
 * some hard row's terms do at the incumbent. */
static RECBF_RARE float input_unitf(const solverf *s, int input) {
    const recbf_problemf *problem = s->problem;
    const float half_range = (0.5F * recbf_withinf(problem, input, FLT_MAX)) -
                             (0.5F * recbf_withinf(problem, input, -FLT_MAX));
    if (recbf_is_finitef(half_range * half_range)) {
        return half_range;
    }
    float unit = FLT_MAX;
    for (int row = 0; row < s->rows; ++row) {
        const float *a = recbf_rowf(problem, row);
        const float move =
            share_of_termsf(a, s->incumbent, problem->b[row], 1.0F, s->n) / RECBF_ABSF(a[input]);
        if (recbf_is_hardf(problem, row) && recbf_is_positivef(move) && (move < unit)) {
            unit = move;
        }
    }
    return (unit < FLT_MAX) ? unit : 1.0F;
}

/* Empties the active set. */
static void reset_basisf(solverf *s) {
    const int size = s->n * s->n;
    s->active = 0;
    s->rank = 0;
    if ((s->cost_basis != NULL) && uses_costf(s)) {
        set_scaledf(s->basis, 1.0F, s->cost_basis, size);
        return;
    }
    set_zerof(s->basis, size);
    for (int j = 0; j < s->n; ++j) {
        const float length =
            minimises_violationf(s) ? REACHF : (1.0F / rootf(recbf_weightf(s->problem, j)));
        s->basis[(j * s->n) + j] = (s->stage == STAGE_FEASIBLE) ? input_unitf(s, j) : length;
    }
}

/* ---- Adding a constraint ---- */

static inline float *null_basisf(const solverf *s) {
    return vector_inf(s, s->basis, s->rank);
}

/* Reflects the free vectors so that only the first moves `normal`, and returns how fast it does.
 * This is Householder's reflection. Pivoting on the fastest vector keeps short ones accurate. */
static float reflect_basisf(const solverf *s, const float *normal) {
    const int n = s->n;
    const int count = n - s->rank;
    float *vectors = null_basisf(s);
    float *along = s->along;
    int fastest = 0;
    multiplyf(s->n, along, vectors, count, normal);
    for (int k = 0; k < count; ++k) {
        if (s->careful && (RECBF_ABSF(along[k]) <= share_of_termsf(vector_inf(s, vectors, k),
                                                                   normal, 0.0F, s->rounding, n))) {
            along[k] = 0.0F;
        }
        fastest = (RECBF_ABSF(along[k]) > RECBF_ABSF(along[fastest])) ? k : fastest;
    }
    if ((count == 0) || (RECBF_ABSF(along[fastest]) < FLT_MIN)) {
        return 0.0F;
    }
    const float top_speed = along[fastest];
    set_scaledf(along, 1.0F / top_speed, along, count);
    const float length = rootf(dotf(along, along, count));
    along[fastest] += length;
    set_zerof(s->scratch, n);
    add_combinationf(s->n, s->scratch, along, vectors, count);
    add_outer_productf(s->n, vectors, along, count, -1.0F / (length * along[fastest]), s->scratch);
    float *pivot_vector = vector_inf(s, vectors, fastest);
    for (int j = 0; j < n; ++j) {
        const float entry = pivot_vector[j];
        pivot_vector[j] = vectors[j];
        vectors[j] = entry;
    }
    return -top_speed * length;
}

/* The rates weigh the active hard constraints so that their normals come nearest to the entering
 * one. Returns by how much they then exceed it at x, or 0 if `share` of the terms explains that.
 * `scale` is 1 to count their offsets, for a point, and 0 to leave them out, for a move. */
static float excess_atf(const solverf *s, const float *x, float scale, float share) {
    float excess = 0.0F;
    float error_bound = 0.0F;
    for (int place = 0; place <= s->active; ++place) {
        if ((place == s->active) || is_hard_atf(s, place)) {
            const float *normal = normal_atf(s, place);
            const float offset = scale * s->offset[index_at(s->order, place)];
            excess += s->rate[place] * (dotf(normal, x, s->n) + offset);
            error_bound +=
                share_of_termsf(normal, x, offset, share * RECBF_ABSF(s->rate[place]), s->n);
        }
    }
    return (RECBF_ABSF(excess) > error_bound) ? excess : 0.0F;
}

/* Sets each active constraint's rate to the product of its dual vector with x. */
static void set_ratesf(const solverf *s, const float *x) {
    multiplyf(s->n, s->rate, s->duals, s->active, x);
}

/* Adds `scale` times its rate times x to each active dual vector. */
static void update_dualsf(const solverf *s, float scale, const float *x) {
    add_outer_productf(s->n, s->duals, s->rate, s->active, scale, x);
}

/* Finds the rates and the dual vector of the entering constraint. Returns its pivot, whose square
 * is how fast the constraint rises with its multiplier. */
static float find_stepf(solverf *s) {
    const float *normal = normal_atf(s, s->active);
    const float compliance = compliance_atf(s, s->active);
    float *dual = dual_atf(s, s->active);
    set_ratesf(s, normal);
    s->rate[s->active] = -1.0F;
    set_zerof(dual, s->n);
    const float speed = reflect_basisf(s, normal);
    if (speed == 0.0F) {
        return compliance;
    }
    const float *first = null_basisf(s);
    if ((speed * speed) <= ((SUSPECT_ANGLEF * SUSPECT_ANGLEF) * dotf(first, first, s->n))) {
        s->careful = true;
        if (excess_atf(s, first, 0.0F, PARALLEL_SHAREF) == 0.0F) { /* it moves by rounding alone */
            return compliance;
        }
        s->ill_conditioned = s->ill_conditioned || (s->cost_basis != NULL);
    }
    float pivot = RECBF_ABSF(speed);
    if (!is_hard_atf(s, s->active)) { /* the hypotenuse, safe from overflow and underflow */
        const float unit = pivot + compliance;
        const float share = pivot / unit;
        pivot = unit * rootf((share * share) + ((1.0F - share) * (1.0F - share)));
    }
    const RECBF_OPAQUE float cosine = speed / pivot; /* the pivot's square may underflow */
    set_scaledf(dual, cosine / pivot, first, s->n);
    return pivot;
}

/* Follows `find_step`. A hard constraint uses up the first free vector. A soft one only shortens
 * it, so the basis stays n x n however many soft rows act. */
static void activatef(solverf *s, float pivot) {
    const bool is_hard = is_hard_atf(s, s->active);
    update_dualsf(s, -1.0F, dual_atf(s, s->active));
    s->careful = s->careful || !is_hard;
    if (s->rank < s->n) {
        float *first = null_basisf(s);
        if (is_hard) {
            ++s->rank;
        } else {
            const float share = compliance_atf(s, s->active) / pivot;
            set_scaledf(first, share, first, s->n);
            s->ill_conditioned = s->ill_conditioned || (share < SUSPECT_ANGLEF);
        }
    }
    ++s->active;
}

/* ---- Dropping a constraint ---- */

/* Factorises the active set afresh. */
static void refactorisef(solverf *s) {
    const int count = s->active;
    reset_basisf(s);
    while (s->active < count) {
        activatef(s, find_stepf(s));
    }
}

/* Undoes `activate` for a hard constraint, if the cost is diagonal: its dual vector becomes a free
 * vector. */
static void downdate_hardf(solverf *s, const float *dual) {
    for (int j = 0; j < s->n; ++j) {
        s->scratch[j] = recbf_weightf(s->problem, j) * dual[j];
    }
    const float scale = 1.0F / rootf(dotf(s->scratch, dual, s->n));
    --s->rank;
    float *freed = null_basisf(s);
    set_scaledf(freed, scale, dual, s->n);
    set_ratesf(s, s->scratch);
    update_dualsf(s, -scale, freed);
}

/* Undoes `activate` for a soft constraint. `kept` is the share of a move along its normal that the
 * other constraints resist without it. */
static void downdate_softf(const solverf *s, const float *normal, const float *dual, float kept) {
    if (reflect_basisf(s, normal) != 0.0F) {
        float *first = null_basisf(s);
        set_scaledf(first, 1.0F / rootf(kept), first, s->n);
    }
    set_ratesf(s, normal);
    update_dualsf(s, 1.0F / kept, dual);
}

/* Deactivates a constraint. Undoing its activation is quick; where that would lose accuracy, the
 * rest are factorised afresh. */
static void dropf(solverf *s, int place) {
    const float *normal = normal_atf(s, place);
    const bool is_hard = is_hard_atf(s, place);
    float *dual = dual_atf(s, s->active); /* the entering constraint's is computed again */
    copy_vectorf(s, dual, dual_atf(s, place));

    --s->active;
    const int last = s->active;
    swap_indices(s->order, place, last);
    swap_indices(s->order, last, last + 1);
    s->multiplier[place] = s->multiplier[last];
    s->multiplier[last] = s->multiplier[last + 1];
    copy_vectorf(s, dual_atf(s, place), dual_atf(s, last));

    const float kept = 1.0F - dotf(normal, dual, s->n);
    if (!s->careful && (s->cost_basis == NULL)) {
        downdate_hardf(s, dual);
    } else if (!is_hard && (kept > LEAST_KEPTF)) {
        downdate_softf(s, normal, dual, kept);
    } else {
        refactorisef(s);
    }
}

/* ---- Iterative refinement ---- */

/* Removes the rounding error that steps leave in the active hard constraints. An input that a
 * correction leaves far smaller than it was becomes exactly 0, the only value that meets a row
 * through the origin to relative accuracy. */
static void refinef(const solverf *s) {
    for (int pass = 0; pass < REFINE_PASSES; ++pass) {
        bool moved = false;
        copy_vectorf(s, s->scratch, s->u);
        for (int place = 0; place < s->active; ++place) {
            const float value = is_hard_atf(s, place) ? residual_atf(s, place, 1.0F) : 0.0F;
            if (recbf_magnitudef(value) != 0U) {
                add_scaledf(s->u, -value, dual_atf(s, place), s->n);
                moved = true;
            }
        }
        if (!moved) {
            return;
        }
        for (int j = 0; j < s->n; ++j) {
            if ((REACHF * RECBF_ABSF(s->u[j])) < RECBF_ABSF(s->scratch[j])) {
                s->u[j] = 0.0F;
            }
        }
    }
}

/* src/dual_search.h
 * The dual active-set method of Goldfarb and Idnani (1983). It starts at the unconstrained
 * minimiser and adds violated constraints, keeping the multipliers non-negative. */

/* Makes the most violated candidate the entering constraint and returns its violation, or 0 if
 * there is none. Candidates that hold leave the list. */
static float choose_enteringf(solverf *s) {
    while (s->listed > s->active) {
        float worst = 0.0F;
        int place = s->active;
        while (place < s->listed) {
            const float value = value_atf(s, place);
            if (value < 0.0F) {
                if (value < worst) {
                    worst = value;
                    swap_indices(s->order, s->active, place);
                }
                ++place;
            } else {
                remove_candidatef(s, place);
            }
        }
        if (s->listed > s->active) {
            const float residual = residual_atf(s, s->active, 2.0F);
            if (residual < 0.0F) {
                return -residual;
            }
            remove_candidatef(s, s->active);
        }
    }
    return 0.0F;
}

/* Whether the rates prove that the hard constraints conflict (Farkas): weighted by them, the
 * normals cancel and the offsets fall short. It does not trust the basis, which a badly scaled
 * cost can spoil. */
static bool proves_conflictf(const solverf *s) {
    for (int place = 0; place < s->active; ++place) {
        s->rate[place] = (s->rate[place] < -PARALLEL_SHAREF) ? s->rate[place] : 0.0F;
    }
    for (int j = 0; j < s->n; ++j) {
        set_zerof(s->scratch, s->n);
        s->scratch[j] = 1.0F;
        if (excess_atf(s, s->scratch, 0.0F, PARALLEL_SHAREF) != 0.0F) {
            return false;
        }
    }
    return excess_atf(s, s->u, 1.0F, 1.0F / REACHF) > 0.0F;
}

/* Raises the entering constraint's multiplier until it holds, dropping every constraint whose own
 * multiplier reaches 0 on the way. If neither u nor a multiplier can give way, they conflict.
 * Returns whether it now holds. */
static bool enforcef(solverf *s, float violation) {
    float remaining = violation;
    s->multiplier[s->active] = 0.0F;
    while (s->steps < s->step_limit) {
        ++s->steps;
        const float pivot = find_stepf(s);
        const float inverse = 1.0F / (pivot + FLT_MIN);
        const float full_rise = remaining * inverse * inverse;
        float rise = recbf_is_finitef(full_rise) ? full_rise : FLT_MAX;
        int blocker = -1;
        for (int place = 0; place < s->active; ++place) {
            if (RECBF_ABSF(s->multiplier[place]) < (rise * s->rate[place])) {
                rise = RECBF_ABSF(s->multiplier[place]) / s->rate[place];
                blocker = place;
            }
        }
        if ((blocker < 0) && (recbf_magnitudef(pivot) == 0U)) {
            s->proved_conflict = proves_conflictf(s);
            return false;
        }
        const float gained = (blocker < 0) ? remaining : (rise * pivot * pivot);
        add_scaledf(s->multiplier, -rise, s->rate, s->active + 1);
        add_scaledf(s->u, gained, dual_atf(s, s->active), s->n);
        if (blocker < 0) {
            activatef(s, pivot);
            return true;
        }
        remaining -= gained;
        dropf(s, blocker);
    }
    /* After these two stages, another still decides whether the rows can be met. */
    s->out_of_steps = (s->stage != STAGE_EXACT) && (s->stage != STAGE_RELAXED);
    return false;
}

/* Enforces constraints until u meets them all, as this stage sees them. Returns whether it does. */
static bool dual_searchf(solverf *s) {
    for (;;) {
        if (s->careful || (s->stage != STAGE_EXACT)) {
            refinef(s);
        }
        float violation = choose_enteringf(s);
        if (s->listed == s->active) {
            find_candidatesf(s);
            violation = choose_enteringf(s);
        }
        if (s->listed == s->active) {
            refinef(s);
            return recbf_finitef(s->u, s->n) != 0;
        }
        if (!enforcef(s, violation)) {
            return false;
        }
    }
}

/* src/primal_search.h
 * The primal active-set method, for an ill-conditioned cost. It starts at an accepted input and
 * keeps only accepted ones, so rounding in the cost cannot break a hard row. */

/* Removes from the free and dual vectors what rounding left of their effect on a hard constraint.
 * Where inputs differ widely in cost, that can outweigh their true entries. */
static void reprojectf(const solverf *s, int place) {
    const int count = s->n - s->rank;
    for (int pass = 0; pass < 2; ++pass) {
        multiplyf(s->n, s->along, null_basisf(s), count, normal_atf(s, place));
        add_outer_productf(s->n, null_basisf(s), s->along, count, -1.0F, dual_atf(s, place));
        set_ratesf(s, normal_atf(s, place));
        s->rate[place] = 0.0F;
        update_dualsf(s, -1.0F, dual_atf(s, place));
    }
}

/* Makes the entering constraint hold with equality, unless it depends on the active ones. Only the
 * multipliers' signs matter here, so they are kept times the least pivot, against overflow. */
static void imposef(solverf *s) {
    const int place = s->active;
    const float pivot = find_stepf(s);
    if (pivot > 0.0F) {
        const float value = value_atf(s, place);
        if (pivot < s->least_pivot) {
            set_scaledf(s->multiplier, pivot / s->least_pivot, s->multiplier, place);
            s->least_pivot = pivot;
        }
        const RECBF_OPAQUE float share = s->least_pivot / pivot;
        s->multiplier[place] = 0.0F;
        add_scaledf(s->multiplier, (value / pivot) * share, s->rate, place + 1);
        add_scaledf(s->u, -value, dual_atf(s, place), s->n);
        activatef(s, pivot);
        if (is_hard_atf(s, place)) {
            reprojectf(s, place);
        }
        refinef(s);
    }
}

/* Imposes the hard, or else the soft, constraints at the places from `active` up to `end`. */
static void impose_allf(solverf *s, int end, bool hard) {
    for (int place = s->active; place < end; ++place) {
        if (is_hard_atf(s, place) == hard) {
            swap_indices(s->order, s->active, place);
            imposef(s);
        }
    }
}

/* Sets u and the multipliers afresh, from the KKT equations of the active set. The hard constraints
 * come first, so that no soft row's rounding error reaches them. Returns whether u is finite. */
static bool solve_active_setf(solverf *s) {
    const int count = s->active;
    reset_basisf(s);
    copy_vectorf(s, s->u, s->nominal);
    s->least_pivot = FLT_MAX;
    impose_allf(s, count, true);
    for (int place = 0; place < s->active; ++place) {
        reprojectf(s, place);
    }
    impose_allf(s, count, false);
    s->listed = s->active;
    return recbf_finitef(s->u, s->n) != 0;
}

/* The ratio test: moves u back towards the incumbent until it breaks no constraint. The one that it
 * then touches joins the active set. Returns its number, or -1 if there is none. */
static int add_blocking_constraintf(solverf *s) {
    float shortest = 2.0F;
    find_candidatesf(s);
    for (int place = s->active; place < s->listed; ++place) {
        const float end = residual_atf(s, place, 1.0F);
        const float startf =
            dotf(normal_atf(s, place), s->incumbent, s->n) + s->offset[index_at(s->order, place)];
        if (end < 0.0F) {
            const float share = (startf > 0.0F) ? (startf / (startf - end)) : 0.0F;
            if (share < shortest) {
                shortest = share;
                swap_indices(s->order, s->active, place);
            }
        }
    }
    if (shortest > 1.0F) {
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
static int next_to_dropf(const solverf *s, int last) {
    const int count = s->rows + (2 * s->n);
    int nearest = count;
    int found = -1;
    for (int place = 0; place < s->active; ++place) {
        const int distance = ((index_at(s->order, place) + count) - (last + 1)) % count;
        if ((s->multiplier[place] < 0.0F) && (distance < nearest)) {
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
static RECBF_RARE void primal_searchf(solverf *s) {
    int dropped = -1;
    int first_futile = -1;
    bool just_dropped = false;
    begin_stagef(s, STAGE_DESCENT);
    copy_vectorf(s, s->incumbent, s->u);
    while ((s->steps < s->step_limit) && solve_active_setf(s)) {
        ++s->steps;
        const int blocker = add_blocking_constraintf(s);
        recbf_set_clippedf(s->problem, s->u, s->u);
        if (recbf_acceptsf(s->problem, s->u)) {
            copy_vectorf(s, s->incumbent, s->u);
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
            const int place = next_to_dropf(s, dropped);
            if ((place < 0) || (index_at(s->order, place) == first_futile)) {
                break;
            }
            dropped = index_at(s->order, place);
            --s->active;
            swap_indices(s->order, place, s->active);
        }
    }
    copy_vectorf(s, s->u, s->incumbent);
}

/* src/solve.c
 * The general solver: the order of its stages, and its entry points. RECBF_OK comes only from
 * `finish` and `decide`, straight after recbf_accepts has passed u, so it does not rest on the
 * searches. Functions come before their callers: read from the end. */

/* ---- The stages ---- */

/* Least violation is regularised by a small cost on the distance from the incumbent, which biases
 * the answer. This moves u to where it would be with the present u as the incumbent. */
static void remove_regularisationf(const solverf *s) {
    copy_vectorf(s, s->scratch, s->u);
    add_scaledf(s->scratch, -1.0F, s->incumbent, s->n);
    for (int k = s->rank; k < s->n; ++k) {
        const float *vector = vector_inf(s, s->basis, k);
        add_scaledf(s->u, dotf(vector, s->scratch, s->n) / (REACHF * REACHF), vector, s->n);
    }
}

/* Runs one stage and returns whether it found its answer. That becomes u, and also the incumbent if
 * it is one of least violation. Without one, u is the incumbent. */
static bool run_stagef(solverf *s, search_stage stage) {
    begin_stagef(s, stage);
    s->listed = 0;
    reset_basisf(s);
    copy_vectorf(s, s->u, uses_costf(s) ? s->nominal : s->incumbent);
    bool found = dual_searchf(s);
    if (found && minimises_violationf(s)) {
        remove_regularisationf(s);
        found = dual_searchf(s);
    }
    recbf_set_clippedf(s->problem, found ? s->u : s->incumbent, s->u);
    if (minimises_violationf(s)) {
        copy_vectorf(s, s->incumbent, s->u);
    }
    return found;
}

/* Follows STAGE_LEAST. Returns whether its answer is the only one: every multiplier is positive,
 * and every free vector is short, so that they leave no direction open. */
static bool is_uniquef(const solverf *s) {
    for (int place = 0; place < s->active; ++place) {
        if (s->multiplier[place] <= terms_atf(s, place, 1.0F / REACHF)) {
            return false;
        }
    }
    return dotf(null_basisf(s), null_basisf(s), (s->n - s->rank) * s->n) < REACHF;
}

/* Sets u to the input of least cost among those of least violation. Returns whether it found it. */
static bool resolve_conflictf(solverf *s) {
    set_zerof(s->incumbent, s->n);
    bool found = run_stagef(s, STAGE_LEAST);
    if (!found && (s->first_physical < s->rows)) {
        (void)run_stagef(s, STAGE_PHYSICAL);
        s->physical_conflict = true;
        found = run_stagef(s, STAGE_LEAST);
    }
    return (found && is_uniquef(s)) || run_stagef(s, STAGE_SHIFTED);
}

/* ---- The call ---- */

static bool is_accepted_afterf(solverf *s, search_stage stage) {
    return run_stagef(s, stage) && recbf_acceptsf(s->problem, s->u);
}

/* Follows the clipped nominal u. Returns whether u now passes the acceptance test. */
static bool find_accepted_inputf(solverf *s) {
    copy_vectorf(s, s->incumbent, s->u);
    if (is_accepted_afterf(s, STAGE_EXACT) ||
        (!s->proved_conflict && is_accepted_afterf(s, STAGE_RELAXED))) {
        return true;
    }
    s->ill_conditioned = true;
    return !s->proved_conflict && is_accepted_afterf(s, STAGE_FEASIBLE);
}

/* Sets u to the answer and gives it its status. */
static recbf_status decidef(solverf *s) {
    bool found = find_accepted_inputf(s);
    if (!found) {
        found = resolve_conflictf(s);
    } else if (s->ill_conditioned) {
        primal_searchf(s);
    } else {
        return RECBF_OK;
    }
    if (recbf_acceptsf(s->problem, s->u)) {
        return found ? RECBF_OK : RECBF_STEP_LIMIT;
    }
    return s->out_of_steps ? RECBF_STEP_LIMIT : RECBF_INFEASIBLE;
}

static void reportf(const solverf *s, recbf_status status, recbf_info *info) {
    info->steps = s->steps;
    if (status != RECBF_OK) {
        recbf_report_failuresf(s->problem, s->u, s->origin, info);
    }
    for (int place = 0; place < s->active; ++place) {
        const int row = index_at(s->order, place);
        if ((row < s->rows) && ((status == RECBF_OK) || !recbf_is_hardf(s->problem, row) ||
                                recbf_meetsf(s->problem, row, s->u))) {
            recbf_set_add(&info->acted, (s->origin != NULL) ? s->origin[row] : row);
        }
    }
}

/* Tries the clipped nominal input, and searches if that is not the answer. `fault` is what was
 * found wrong in setting up, or RECBF_OK. */
static recbf_status finishf(solverf *s, const float *u_nominal, recbf_status fault,
                            recbf_info *info) {
    if (fault == RECBF_OK) {
        copy_vectorf(s, s->nominal, u_nominal);
    }
    recbf_status status = recbf_try_nominalf(s->problem, u_nominal, s->u, info);
    if ((fault != RECBF_OK) && (status != RECBF_NOT_FINITE)) {
        status = fault;
    }
    /* With a cost matrix, clipping does not give the nearest input inside the bounds. */
    if ((status == RECBF_INFEASIBLE) || ((status == RECBF_OK) && (s->cost_basis != NULL) &&
                                         !recbf_is_insidef(s->problem, s->nominal))) {
        status = decidef(s);
    }
    if (info != NULL) {
        reportf(s, status, info);
    }
    return status;
}

/* Clears the solver and info. Returns false if the problem's sizes are out of range. */
static bool startf(solverf *s, const recbf_problemf *problem, float *u, recbf_info *info) {
    if (info != NULL) {
        (void)memset(info, 0, sizeof(*info));
    }
    (void)memset(s, 0, sizeof(*s));
    s->problem = problem;
    s->n = problem->inputs;
    s->rows = problem->rows;
    s->first_physical = problem->rows;
    s->rounding = ((float)s->n + 2.0F) * (FLT_EPSILON / 2.0F);
    s->u = u;
    return recbf_sizes_fitf(problem);
}

recbf_status recbf_solvef(const recbf_problemf *problem, const float *u_nominal, float *u,
                          recbf_workf *work, recbf_info *info) {
    solverf s;
    if (!startf(&s, problem, u, info)) {
        return RECBF_INVALID;
    }
    s.order = (int *)(void *)lay_outf(&s, work); /* see index_at */
    return finishf(&s, u_nominal, RECBF_OK, info);
}

recbf_status recbf_solve_fullf(const recbf_full_problemf *problem, const float *u_nominal, float *u,
                               const recbf_workspacef *workspace, recbf_info *info) {
    solverf s;
    if (!startf(&s, &problem->base, u, info)) {
        return RECBF_INVALID;
    }
    s.origin = problem->origin;
    recbf_status fault = RECBF_INVALID;
    if ((problem->physical_rows >= 0) && (problem->physical_rows <= s.rows) &&
        ((problem->cost == NULL) || (problem->base.weight == NULL)) &&
        (workspace->number_count >= RECBF_NUMBER_COUNT(s.n, s.rows)) &&
        (workspace->index_count >= RECBF_INDEX_COUNT(s.n, s.rows))) {
        float *cost_basis = lay_outf(&s, workspace->numbers);
        s.order = workspace->indices;
        s.first_physical -= problem->physical_rows;
        fault = RECBF_OK;
        if (problem->cost != NULL) {
            fault = factorise_costf(&s, problem->cost, cost_basis);
            s.cost_basis = cost_basis;
        }
    }
    return finishf(&s, u_nominal, fault, info);
}
#endif
