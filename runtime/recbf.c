/* Part of recbf: the safety filter's runtime. MIT licence.
 *
 * Read from the end. recbf_solve returns the clipped nominal input if it meets every row. If not,
 * one hard row has a closed form, and anything else goes to a dual active-set search (Goldfarb and
 * Idnani, 1983). RECBF_OK always rests on `scan`, which checks u against the caller's own rows.
 *
 * The file includes itself once for each precision. */
#ifndef RECBF_REAL
#include "recbf.h"

#include <float.h>
#include <math.h>
#include <stddef.h>

const char *recbf_status_name(recbf_status status) {
    static const char names[][11] = {"ok", "infeasible", "not_finite", "step_limit", "invalid"};
    return (unsigned)status <= (unsigned)RECBF_INVALID ? names[status] : "unknown";
}

static void add_to_set(recbf_row_set *set, int row) {
    const unsigned bit = row < RECBF_SET_ROWS ? (unsigned)row : RECBF_SET_ROWS - 1;
    set->bits[bit / 32] |= UINT32_C(1) << (bit % 32);
    ++set->count;
}

/* The stages of a call, one search each. Most calls end after the first. */
enum {
    EXACT = 0,            /* the problem as given */
    RELAXED = 1,          /* rows use part of their tolerance: no room can look like a conflict */
    LEAST = 2,            /* least violation: hard rows are soft, and moving is nearly free */
    SHIFTED = 4 | RELAXED /* the rows which that answer breaks are moved to pass through it */
};

/* What can be wrong with the problem or with u. */
enum { HARD_ROW = 1, SOFT_ROW = 2, OUT_OF_BOUNDS = 4, NOT_FINITE = 8, NOT_VALID = 16 };

/* A constraint is a row or a bound. Its record is a unit normal with these numbers before it, and
 * it asks for normal . u + offset + compliance^2 multiplier >= 0. Hard ones have compliance 0. */
enum { OFFSET = -1, COMPLIANCE = -2, FIELDS = 2 };

enum { REFINE_PASSES = 8, RESCALINGS = 5 };

/* Everything under FAST is a short cut to the same answer, left out when building for size. */
#ifdef __OPTIMIZE_SIZE__
#define FAST 0
#else
#define FAST 1
#endif

/* Whether to shape loops for vector units. Small processors have none, and lack the registers. */
#define WIDE (FAST && SIZE_MAX > UINT32_MAX)

/* Keeps a function's variables off the stack while it is not running. */
#ifdef __GNUC__
#define OWN_FRAME __attribute__((noinline))
#else
#define OWN_FRAME
#endif

#ifndef RECBF_NO_SINGLE
static inline float root(float x) {
#if defined(__GNUC__) && defined(__arm__) && defined(__ARM_FP)
    /* At -Os GCC would call the library for this one instruction, which costs stack and flash. */
    __asm__("vsqrt.f32 %0, %0" : "+t"(x));
    return x;
#else
    return sqrtf(x);
#endif
}
#endif

#define REAL RECBF_REAL
#define BITS PICK(uint64_t, uint32_t)
#define PROBLEM PICK(recbf_problem, recbf_problemf)
#define ABS PICK(fabs, fabsf)
#define SQRT(x) PICK(sqrt(ABS(x)), root(ABS(x))) /* without a sign, errno stays untouched */
#define EPSILON PICK(DBL_EPSILON, FLT_EPSILON)
#define SMALLEST PICK(DBL_MIN, FLT_MIN)
#define LARGEST PICK(DBL_MAX, FLT_MAX)
#define RANGE PICK(1e120, 1e12F)    /* lengths from 1/RANGE to RANGE can be squared safely */
#define SUSPECT PICK(1e-4, 1e-2F)   /* an angle below this calls for care */
#define PARALLEL PICK(1e-12, 4e-6F) /* a gain below this share of its terms counts as none */
#define REACH PICK(1e7, 1e3F)       /* about 1/sqrt(EPSILON): the move that costs 1 in LEAST */
#define NAME(name) PICK(name##_double, name##_single)

#define solver NAME(solver)
#define magnitude NAME(magnitude)
#define is_between NAME(is_between)
#define is_finite NAME(is_finite)
#define is_reliable NAME(is_reliable)
#define clip NAME(clip)
#define paired NAME(paired)
#define dot NAME(dot)
#define dots NAME(dots)
#define dot_error NAME(dot_error)
#define add_scaled NAME(add_scaled)
#define set_scaled NAME(set_scaled)
#define all_finite NAME(all_finite)
#define set_zero NAME(set_zero)
#define copy NAME(copy)
#define swap NAME(swap)
#define set_clipped NAME(set_clipped)
#define record NAME(record)
#define record_at NAME(record_at)
#define dual_at NAME(dual_at)
#define is_hard NAME(is_hard)
#define has_penalty NAME(has_penalty)
#define weight_of NAME(weight_of)
#define load_row NAME(load_row)
#define load NAME(load)
#define enlist NAME(enlist)
#define residual NAME(residual)
#define refine NAME(refine)
#define slack NAME(slack)
#define check_row NAME(check_row)
#define scan_bounds NAME(scan_bounds)
#define scan NAME(scan)
#define project NAME(project)
#define solve_one_row NAME(solve_one_row)
#define set_rotation NAME(set_rotation)
#define rotate NAME(rotate)
#define is_careful NAME(is_careful)
#define align NAME(align)
#define is_dependent NAME(is_dependent)
#define prepare NAME(prepare)
#define update_duals NAME(update_duals)
#define activate NAME(activate)
#define reset_basis NAME(reset_basis)
#define drop NAME(drop)
#define choose NAME(choose)
#define find_next NAME(find_next)
#define enforce NAME(enforce)
#define search NAME(search)
#define solve_rows NAME(solve_rows)
#define least_of NAME(least_of)
#define read_inputs NAME(read_inputs)
#define lay_out NAME(lay_out)
#define decide NAME(decide)

#ifndef RECBF_NO_DOUBLE
#define RECBF_REAL double
#define PICK(wide, narrow) wide
#include "recbf.c"
#undef RECBF_REAL
#undef PICK
#endif

#ifndef RECBF_NO_SINGLE
#define RECBF_REAL float
#define PICK(wide, narrow) narrow
#include "recbf.c"
#endif

#else /* the text of one precision */

/* The active constraints hold with equality. The dual vector of each is the cheapest move that
 * raises it by 1 and keeps the others; the free vectors span the moves that keep them all. */
typedef struct {
    const PROBLEM *problem;
    int n, rows;
    int active, listed; /* `order` has the active constraints, then candidates up to `listed` */
    int steps;
    unsigned char faults; /* found by the last scan */
    unsigned char stage;
    unsigned char
        careful; /* doubt small numbers, refine at every step, refactorise at every drop */
    REAL *u;
    REAL *nominal, *low, *high; /* the bounds are finite here: +-LARGEST stands for none */
    REAL *anchor;               /* the point of least violation */
    REAL *scratch;              /* a vector, with room before it to serve as a record */
    REAL *basis;                /* n vectors, each a move that costs 1 */
    REAL *free;                 /* those from here on are the free vectors */
    REAL *zero;                 /* a zero vector that ends the basis */
    REAL *order;      /* constraint numbers; a place in it also indexes the next three arrays */
    REAL *multiplier; /* never negative, but for rounding */
    REAL *rate;       /* how fast the multiplier falls during a step */
    REAL *duals;
    REAL *table;   /* the records: the rows, the lower bounds, the upper bounds */
    REAL rounding; /* bounds the error of a row's value, as a share of its terms */
    REAL cos, sin; /* of the last rotation */
} solver;

/* ---- Numbers and vectors ---- */

/* Orders numbers by magnitude, with infinity and then NaN last, even under -ffast-math. */
static inline BITS magnitude(REAL value) {
    BITS bits = 0;
    memcpy(&bits, &value, sizeof bits);
    const RECBF_OPAQUE BITS seen = bits;
    return seen << 1;
}

static inline int is_between(REAL value, REAL least, REAL most) {
    return magnitude(value) - magnitude(least) <= magnitude(most) - magnitude(least);
}

static inline int is_finite(REAL value) {
    return magnitude(value) <= magnitude(LARGEST);
}

/* Whether a sum is free of overflow, NaN, and error from underflow. */
static inline int is_reliable(REAL value) {
    return is_between(value, SMALLEST / EPSILON, LARGEST);
}

static inline REAL clip(REAL value, REAL low, REAL high) {
    const REAL raised = value < low ? low : value;
    return raised > high ? high : raised;
}

/* How many entries a loop takes two at a time, in the form that compilers vectorise at -O2. */
static inline int paired(int n) {
    return WIDE ? n & ~1 : 0;
}

static inline REAL dot(const REAL *x, const REAL *y, int n) {
    REAL sum[2] = {0, 0};
    for (ptrdiff_t j = 0; j < paired(n); j += 2) {
        sum[0] += x[j] * y[j];
        sum[1] += x[j + 1] * y[j + 1];
    }
    REAL total = sum[0] + sum[1];
    for (ptrdiff_t j = paired(n); j < n; ++j) {
        total += x[j] * y[j];
    }
    return total;
}

/* The products of x with `count` vectors that follow each other in memory. */
static void dots(REAL *to, const REAL *vectors, int count, const REAL *x, int n) {
    for (; WIDE && count >= 4; count -= 4, to += 4, vectors += 4 * (ptrdiff_t)n) {
        const REAL *third = vectors + n + n;
        REAL sum[4][2] = {{0}};
        for (ptrdiff_t j = 0; j < paired(n); j += 2) {
            for (int k = 0; k < 2; ++k) {
                sum[0][k] += vectors[j + k] * x[j + k];
                sum[1][k] += vectors[n + j + k] * x[j + k];
                sum[2][k] += third[j + k] * x[j + k];
                sum[3][k] += third[n + j + k] * x[j + k];
            }
        }
        to[0] = sum[0][0] + sum[0][1];
        to[1] = sum[1][0] + sum[1][1];
        to[2] = sum[2][0] + sum[2][1];
        to[3] = sum[3][0] + sum[3][1];
        for (int i = 0; n % 2 && i < 4; ++i) {
            to[i] += vectors[(i * n) + n - 1] * x[n - 1];
        }
    }
    for (; count > 0; --count, ++to, vectors += n) {
        *to = dot(vectors, x, n);
    }
}

/* `share` of the size of the terms of x . y + b. It cannot overflow before they do. */
static inline REAL dot_error(const REAL *x, const REAL *y, REAL b, REAL share, int n) {
    REAL sum = share * ABS(b);
    for (int j = 0; j < n; ++j) {
        sum += share * ABS(x[j] * y[j]);
    }
    return sum;
}

static inline void add_scaled(REAL *to, REAL factor, const REAL *x, int n) {
    for (ptrdiff_t j = 0; j < paired(n); j += 2) {
        const REAL second = to[j + 1] + (factor * x[j + 1]);
        to[j] += factor * x[j];
        to[j + 1] = second;
    }
    for (ptrdiff_t j = paired(n); j < n; ++j) {
        to[j] += factor * x[j];
    }
}

static inline void set_scaled(REAL *to, REAL factor, const REAL *x, int n) {
    for (ptrdiff_t j = 0; j < paired(n); j += 2) {
        const REAL second = factor * x[j + 1];
        to[j] = factor * x[j];
        to[j + 1] = second;
    }
    for (ptrdiff_t j = paired(n); j < n; ++j) {
        to[j] = factor * x[j];
    }
}

static int all_finite(const solver *s, const REAL *x) {
    return PICK(recbf_finite, recbf_finitef)(x, s->n);
}

static inline void set_zero(REAL *to, int n) {
    memset(to, 0, (size_t)n * sizeof *to);
}

static inline void copy(const solver *s, REAL *to, const REAL *from) {
    set_scaled(to, 1, from, s->n);
}

static inline void swap(REAL *values, int one, int other) {
    const REAL value = values[one];
    values[one] = values[other];
    values[other] = value;
}

/* Sets u to x inside the bounds, with 0 for an entry that is not finite. */
static void set_clipped(const solver *s, const REAL *x) {
    for (int j = 0; j < s->n; ++j) {
        s->u[j] = clip(is_finite(x[j]) ? x[j] : 0, s->low[j], s->high[j]);
    }
}

/* ---- Constraints ---- */

static inline REAL *record(const solver *s, int number) {
    return s->table + ((ptrdiff_t)number * (s->n + FIELDS));
}

static inline const REAL *record_at(const solver *s, int place) {
    return record(s, (int)s->order[place]);
}

static inline REAL *dual_at(const solver *s, int place) {
    return s->duals + ((ptrdiff_t)place * s->n);
}

static inline int is_hard(const REAL *c) {
    return magnitude(c[COMPLIANCE]) == 0;
}

static inline int has_penalty(const solver *s, int row) {
    return s->problem->penalty && magnitude(s->problem->penalty[row]) != 0;
}

static inline REAL weight_of(const solver *s, int input) {
    return s->problem->weight ? s->problem->weight[input] : 1;
}

/* Scales a row into the record `c`. Returns 0 if its normal is zero or not finite. */
static int load_row(const solver *s, int row, REAL *c) {
    const REAL *a = s->problem->a + ((ptrdiff_t)row * s->n);
    int in_range = 0;
    c[OFFSET] = s->problem->b[row];
    c[COMPLIANCE] = has_penalty(s, row) ? 1 / SQRT(s->problem->penalty[row]) : 0;
    for (int tries = 0; tries < RESCALINGS && !in_range; ++tries) {
        const REAL square = dot(a, a, s->n);
        const REAL rescue = magnitude(square) > magnitude(1) ? 1 / RANGE : RANGE;
        in_range = is_between(square, 1 / (RANGE * RANGE), RANGE * RANGE);
        const REAL factor = in_range ? 1 / SQRT(square) : rescue;
        set_scaled(c, factor, a, s->n);
        set_scaled(c - FIELDS, factor, c - FIELDS, FIELDS);
        a = c;
    }
    return in_range;
}

/* Loads a constraint as this stage sees it. Returns 0 if it can play no part. */
static int load(const solver *s, int number) {
    REAL *c = record(s, number);
    const int bound = number - s->rows;
    if (bound >= 0) {
        const REAL sign = bound < s->n ? 1 : -1;
        set_zero(c - FIELDS, s->n + FIELDS);
        c[bound % s->n] = sign;
        c[OFFSET] = -sign * s->low[bound]; /* `high` follows `low` */
        return 1;
    }
    if (!load_row(s, number, c)) {
        return 0;
    }
    if (has_penalty(s, number)) {
        return s->stage != LEAST && is_finite(c[OFFSET] + c[COMPLIANCE]);
    }
    const REAL lowest = s->stage == SHIFTED ? -dot(c, s->anchor, s->n) : -LARGEST / 4;
    c[OFFSET] = c[OFFSET] > lowest ? c[OFFSET] : lowest;
    c[COMPLIANCE] = s->stage == LEAST ? 1 : 0;
    return 1;
}

/* Makes a constraint a candidate, unless it is active. */
static void enlist(solver *s, int number) {
    for (int place = 0; place < s->active; ++place) {
        if ((int)s->order[place] == number) {
            return;
        }
    }
    if (load(s, number)) {
        s->order[s->listed++] = (REAL)number;
    }
}

/* The value of a record; 0 if `margin` times its rounding error explains it. Bounds get no
 * tolerance, so u lands on them exactly. */
static REAL residual(const solver *s, const REAL *c, REAL margin) {
    const REAL share = c < record(s, s->rows) ? s->rounding : 0;
    const REAL error = dot_error(c, s->u, c[OFFSET], share, s->n);
    REAL value = dot(c, s->u, s->n) + c[OFFSET];
    if (s->stage & RELAXED) {
        value += 3 * error;
    }
    return ABS(value) <= (margin * error) + SMALLEST ? 0 : value;
}

/* Removes the rounding error that steps leave in the active hard constraints, and returns whether
 * there was any. An input that a correction leaves far smaller than itself becomes exactly 0, the
 * only value that meets a row through the origin to relative accuracy. */
static int refine(const solver *s) {
    int pass = 0;
    for (REAL moved = 1; moved > 0 && pass < REFINE_PASSES; ++pass) {
        moved = 0;
        copy(s, s->scratch, s->u);
        for (int place = 0; place < s->active; ++place) {
            const REAL *c = record_at(s, place);
            const REAL value = residual(s, c, 1);
            if (magnitude(value) != 0 && is_hard(c)) {
                add_scaled(s->u, -value, dual_at(s, place), s->n);
                moved += ABS(value);
            }
        }
        for (int j = 0; j < s->n; ++j) {
            if (REACH * ABS(s->u[j]) < moved + ABS(s->scratch[j]) && s->u[j] != s->scratch[j]) {
                s->u[j] = 0;
            }
        }
    }
    return pass > 1;
}

/* ---- The acceptance test ---- */

/* a . u + b, plus the tolerance. */
static REAL slack(const solver *s, const REAL *a, REAL b) {
    return dot(a, s->u, s->n) + b + dot_error(a, s->u, b, 8 * s->rounding, s->n);
}

/* Returns 0 if u meets the row, or else the fault. */
static int check_row(const solver *s, int row) {
    const REAL b = s->problem->b[row];
    REAL value = slack(s, s->problem->a + ((ptrdiff_t)row * s->n), b);
    if (!is_reliable(value)) { /* the terms may overflow or underflow: ask the scaled row */
        REAL *c = s->scratch;
        const int usable = load_row(s, row, c);
        if (!all_finite(s, c) || !is_finite(b)) {
            return NOT_FINITE;
        }
        const REAL offset = c[OFFSET] < LARGEST / 4 ? c[OFFSET] : LARGEST / 4;
        value = usable ? slack(s, c, offset) + (2 * SMALLEST) : b;
    }
    if (is_finite(value) && value >= 0) {
        return 0;
    }
    return has_penalty(s, row) ? SOFT_ROW : HARD_ROW;
}

static void scan_bounds(solver *s) {
    for (int j = 0; j < s->n; ++j) {
        const int above = s->u[j] > s->high[j];
        if (above || s->u[j] < s->low[j]) {
            s->faults |= OUT_OF_BOUNDS;
            enlist(s, s->rows + j + (above ? s->n : 0));
        }
    }
}

/* Checks u against the rows and bounds. Those that fail become the candidates, and the rows among
 * them are recorded in `info` unless it is NULL. */
static void scan(solver *s, recbf_info *info) {
    REAL *products = s->rate;
    s->faults = 0;
    s->listed = s->active;
    dots(products, s->problem->a, FAST ? s->rows : 0, s->u, s->n);
    for (int row = 0; row < s->rows; ++row) {
        const REAL value = FAST ? products[row] + s->problem->b[row] : 0;
        if (is_reliable(value) && value > 0) {
            continue;
        }
        /* After one hard row has failed, the tolerance of the others cannot change the verdict. */
        const int decided = is_reliable(value) && (s->faults & HARD_ROW) && !info;
        const int fault = decided ? HARD_ROW : check_row(s, row);
        if (fault) {
            s->faults |= (unsigned char)fault;
            enlist(s, row);
        }
        if (info && (fault & ~SOFT_ROW)) {
            add_to_set(&info->failed, row);
        }
    }
    scan_bounds(s);
}

/* ---- One hard row ---- */

/* Projects the nominal input on the row `c` along `direction`, which is 0 for a fixed input, and
 * clips it. The side on which clipping changes the row more is on its bounds at the answer (Bitran
 * and Hax, 1981): fixes those inputs. Returns whether that leaves more to do. */
static int project(const solver *s, const REAL *c, REAL *direction) {
    REAL *target = s->anchor;
    for (int j = 0; j < s->n; ++j) {
        target[j] = direction[j] != 0 ? s->nominal[j] : s->u[j];
    }
    const REAL slope = dot(c, direction, s->n);
    if (!is_reliable(slope)) {
        return 0;
    }
    set_scaled(dual_at(s, 0), 1 / slope, direction, s->n);
    add_scaled(target, -(dot(c, target, s->n) + c[OFFSET]), dual_at(s, 0), s->n);
    if (!all_finite(s, target)) {
        return 0;
    }
    set_clipped(s, target);
    add_scaled(target, -1, s->u, s->n);
    const REAL excess = dot(c, target, s->n);
    if (excess == 0) {
        refine(s);
        set_clipped(s, s->u);
        return 0;
    }
    for (int j = 0; j < s->n; ++j) {
        if (target[j] != 0 && (excess > 0) == ((c[j] > 0) == (target[j] > 0))) {
            direction[j] = 0;
        }
    }
    return 1;
}

/* Returns 0 if rounding spoilt the answer. */
static int solve_one_row(solver *s) {
    const REAL *a = s->problem->a;
    REAL *c = record(s, 0);
    if (!load_row(s, 0, c)) {
        return 1;
    }
    for (int j = 0; j < s->n; ++j) {
        s->scratch[j] = c[j] / weight_of(s, j);
    }
    s->order[s->active++] = 0;
    do {
        ++s->steps;
    } while (project(s, c, s->scratch) && s->steps <= s->n);
    s->faults = (unsigned char)check_row(s, 0);
    for (int j = 0; s->faults && j < s->n; ++j) { /* infeasible only with every input at its best */
        if (a[j] != 0 && s->u[j] != (a[j] > 0 ? s->high[j] : s->low[j])) {
            return 0;
        }
    }
    return s->faults || residual(s, c, 1) == 0;
}

/* ---- The active set and its factorisation ---- */

/* Sets the rotation to the direction of (x, y) and returns its length; all 0 for the origin. */
static inline REAL set_rotation(solver *s, REAL x, REAL y) {
    REAL scale = 1;
    if (!FAST || !is_reliable((x * x) + (y * y))) {
        scale = ABS(x) + ABS(y) + SMALLEST;
        x /= scale;
        y /= scale;
    }
    const REAL length = SQRT((x * x) + (y * y));
    const REAL inverse = 1 / (length + SMALLEST);
    s->cos = x * inverse;
    s->sin = y * inverse;
    return length * scale;
}

static inline void rotate(REAL *x, REAL *y, REAL cosine, REAL sine, int n) {
    for (ptrdiff_t j = 0; j < paired(n); j += 2) {
        const REAL old_x[2] = {x[j], x[j + 1]};
        const REAL old_y[2] = {y[j], y[j + 1]};
        x[j] = (cosine * old_x[0]) + (sine * old_y[0]);
        x[j + 1] = (cosine * old_x[1]) + (sine * old_y[1]);
        y[j] = (cosine * old_y[0]) - (sine * old_x[0]);
        y[j + 1] = (cosine * old_y[1]) - (sine * old_x[1]);
    }
    for (ptrdiff_t j = paired(n); j < n; ++j) {
        const REAL old = x[j];
        x[j] = (cosine * old) + (sine * y[j]);
        y[j] = (cosine * y[j]) - (sine * old);
    }
}

static inline int is_careful(const solver *s) {
    return !FAST || s->careful;
}

/* Turns the free vectors until only the first moves the constraint `c`, and returns how fast. */
static REAL align(solver *s, const REAL *c) {
    REAL speed = 0;
    for (REAL *vector = s->free; vector < s->zero; vector += s->n) {
        const REAL along = dot(vector, c, s->n);
        if (ABS(along) <= (is_careful(s) ? dot_error(vector, c, 0, s->rounding, s->n) : 0)) {
            continue;
        }
        if (vector == s->free) {
            speed = along;
        } else {
            speed = set_rotation(s, speed, along);
            rotate(s->free, vector, s->cos, s->sin, s->n);
        }
    }
    return speed;
}

/* Whether the first free vector moves the entering constraint by rounding error only: it gains next
 * to nothing on it, against the terms of the hard constraints that it has to keep. */
static int is_dependent(const solver *s) {
    REAL gain = 0;
    REAL doubt = 0;
    for (int place = 0; place <= s->active; ++place) {
        const REAL *c = record_at(s, place);
        if (place == s->active || is_hard(c)) {
            gain += s->rate[place] * dot(c, s->free, s->n);
            doubt += dot_error(c, s->free, 0, PARALLEL * ABS(s->rate[place]), s->n);
        }
    }
    return ABS(gain) <= doubt;
}

/* Prepares the constraint `c` at place `active` to enter: finds the rates and its dual vector. The
 * result's square is how fast the constraint rises with its multiplier. */
static REAL prepare(solver *s, const REAL *c) {
    dots(s->rate, s->duals, s->active, c, s->n);
    s->rate[s->active] = -1;
    REAL speed = align(s, c);
    if (speed * speed <= SUSPECT * SUSPECT * dot(s->free, s->free, s->n) && (!FAST || speed != 0)) {
        s->careful = 1;
        speed = is_dependent(s) ? 0 : speed;
    }
    if (FAST && is_hard(c) && is_reliable(speed)) {
        set_scaled(dual_at(s, s->active), 1 / speed, s->free, s->n);
        return ABS(speed);
    }
    const REAL pivot = set_rotation(s, speed, c[COMPLIANCE]);
    set_scaled(dual_at(s, s->active), s->cos / (pivot + SMALLEST), s->free, s->n);
    return pivot;
}

/* Takes `rate` times x from each active dual vector. */
static inline void update_duals(const solver *s, const REAL *x) {
    for (int place = 0; place < s->active; ++place) {
        add_scaled(dual_at(s, place), -s->rate[place], x, s->n);
    }
}

/* Follows `prepare`. A hard constraint uses up the first free vector. A soft one only shortens it,
 * so the basis stays n x n however many soft rows act. */
static void activate(solver *s, const REAL *c) {
    update_duals(s, dual_at(s, s->active));
    if (!is_hard(c)) {
        s->careful = 1;
        set_scaled(s->free, s->sin, s->free, s->n);
    } else if (s->free < s->zero) {
        s->free += s->n;
    }
    ++s->active;
}

/* Empties the active set. */
static void reset_basis(solver *s) {
    set_zero(s->basis, s->n * s->n);
    for (int j = 0; j < s->n; ++j) {
        s->basis[(j * s->n) + j] = s->stage == LEAST ? REACH : 1 / SQRT(weight_of(s, j));
    }
    s->free = s->basis;
    s->active = 0;
}

/* Deactivates a constraint. Its dual vector becomes a free vector, and leaves the other duals. */
static void drop(solver *s, int place) {
    const int last = --s->active;
    swap(s->order, place, last);
    swap(s->order, last, last + 1); /* the entering constraint stays at place `active` */
    s->multiplier[place] = s->multiplier[last];
    s->multiplier[last] = s->multiplier[last + 1];
    if (is_careful(s)) {
        for (reset_basis(s); s->active < last;) {
            const REAL *c = record_at(s, s->active);
            prepare(s, c);
            activate(s, c);
        }
        return;
    }
    REAL *dual = dual_at(s, place);
    for (int j = 0; j < s->n; ++j) {
        s->scratch[j] = weight_of(s, j) * dual[j];
    }
    const REAL scale = 1 / SQRT(dot(s->scratch, dual, s->n));
    s->free -= s->n;
    set_scaled(s->free, scale, dual, s->n);
    set_scaled(s->scratch, scale, s->scratch, s->n);
    copy(s, dual, dual_at(s, last));
    dots(s->rate, s->duals, last, s->scratch, s->n);
    update_duals(s, s->free);
}

/* ---- The search ---- */

/* Brings the most violated candidate to place `active` and returns its violation, or 0 if there is
 * none. Candidates that hold leave the list. */
static REAL choose(solver *s) {
    REAL worst = 0;
    int kept = s->active;
    int chosen = kept;
    for (int place = kept; place < s->listed; ++place) {
        const REAL *c = record_at(s, place);
        const REAL value = is_careful(s) ? residual(s, c, 2) : dot(c, s->u, s->n) + c[OFFSET];
        s->order[kept] = s->order[place];
        if (value < 0) {
            chosen = value < worst ? kept : chosen;
            worst = value < worst ? value : worst;
            ++kept;
        }
    }
    s->listed = kept;
    swap(s->order, s->active, chosen);
    return kept > s->active ? -worst : 0;
}

/* As `choose`, but scans for new candidates. After a 0, `faults` describes the present u. */
static REAL find_next(solver *s) {
    if (is_careful(s)) {
        refine(s);
    }
    for (int scans = 0;; ++scans) {
        const REAL violation = choose(s);
        if (magnitude(violation) != 0 || scans == 2 ||
            (scans == 1 && (is_careful(s) || !refine(s)))) {
            return violation;
        }
        scan(s, NULL);
    }
}

/* Raises the chosen constraint's multiplier until it holds, dropping every constraint whose own
 * multiplier reaches 0 on the way. If neither u nor a multiplier can give way, they conflict. */
static OWN_FRAME recbf_status enforce(solver *s, REAL violation, int step_limit) {
    const REAL *c = record_at(s, s->active);
    s->multiplier[s->active] = 0;
    while (s->steps < step_limit) {
        const REAL pivot = prepare(s, c);
        const REAL inverse = 1 / (pivot + SMALLEST);
        const REAL full_rise = violation * inverse * inverse;
        REAL rise = is_finite(full_rise) ? full_rise : LARGEST;
        int blocker = -1;
        ++s->steps;
        for (int place = 0; place < s->active; ++place) {
            if (ABS(s->multiplier[place]) < rise * s->rate[place]) {
                rise = ABS(s->multiplier[place]) / s->rate[place];
                blocker = place;
            }
        }
        const REAL gained = blocker < 0 ? violation : rise * pivot * pivot;
        add_scaled(s->multiplier, -rise, s->rate, s->active + 1);
        add_scaled(s->u, gained, dual_at(s, s->active), s->n);
        violation -= gained;
        if (blocker < 0) {
            activate(s, c);
            return magnitude(pivot) == 0 ? RECBF_INFEASIBLE : RECBF_OK;
        }
        drop(s, blocker);
    }
    return RECBF_STEP_LIMIT;
}

/* Finds the point nearest to `start` that meets the constraints as this stage sees them. */
static recbf_status search(solver *s, const REAL *start) {
    const int step_limit = s->steps + RECBF_SEARCH_STEPS(s->n, s->rows);
    s->careful = !FAST || s->stage != EXACT || s->steps > 0;
    reset_basis(s);
    copy(s, s->u, start);
    if (is_careful(s)) {
        s->listed = 0;
    } else {
        scan_bounds(s); /* the first scan has listed the rows already */
    }
    for (;;) {
        const REAL violation = find_next(s);
        if (magnitude(violation) == 0) {
            return all_finite(s, s->u) ? RECBF_OK : RECBF_INFEASIBLE;
        }
        const recbf_status status = enforce(s, violation, step_limit);
        if (status != RECBF_OK) {
            return status;
        }
    }
}

/* Goes through the stages until one has the answer. LEAST runs again from its own answer, which
 * removes the pull of its starting point. */
static recbf_status solve_rows(solver *s) {
    static const unsigned char stages[] = {EXACT, RELAXED, LEAST, LEAST, SHIFTED};
    recbf_status verdict = RECBF_INFEASIBLE;
    set_zero(s->anchor, s->n);
    for (size_t i = 0; i < sizeof stages; ++i) {
        s->stage = stages[i];
        const recbf_status status = search(s, s->stage == LEAST ? s->anchor : s->nominal);
        if (!FAST || status != RECBF_OK || (s->faults & OUT_OF_BOUNDS)) {
            set_clipped(s, status == RECBF_OK ? s->u : s->anchor);
            scan(s, NULL);
        }
        if (s->stage == LEAST) {
            copy(s, s->anchor, s->u);
        } else if (status == RECBF_OK && !(s->faults & ~SOFT_ROW)) {
            return RECBF_OK;
        }
        verdict = status == RECBF_STEP_LIMIT && i > 0 ? status : verdict;
    }
    for (int j = 0; j < s->n; ++j) { /* the relaxation must not pull an input off its bound */
        if (ABS(s->u[j] - s->anchor[j]) < 10 * s->rounding * ABS(s->anchor[j])) {
            s->u[j] = s->anchor[j];
        }
    }
    return s->faults & HARD_ROW ? verdict : RECBF_STEP_LIMIT;
}

/* ---- The call ---- */

/* The least finite entry of an optional array, or 1 if that is less. Notes any other entry. */
static REAL least_of(solver *s, const REAL *values, int count) {
    REAL least = 1;
    for (int i = 0; values && i < count; ++i) {
        if (!is_finite(values[i])) {
            s->faults |= NOT_FINITE;
        } else if (values[i] < least) {
            least = values[i];
        }
    }
    return least;
}

/* Copies the nominal input and the bounds, and sets u to the fallback: the clipped nominal. */
static void read_inputs(solver *s, const REAL *u_nominal) {
    const PROBLEM *p = s->problem;
    const BITS infinite = magnitude(LARGEST) + 2;
    const int weights_valid = least_of(s, p->weight, s->n) > 0;
    if (least_of(s, p->penalty, s->rows) < 0 || !weights_valid) {
        s->faults |= NOT_VALID;
    }
    for (int j = 0; j < s->n; ++j) {
        const REAL lower = p->lower ? p->lower[j] : -LARGEST;
        const REAL upper = p->upper ? p->upper[j] : LARGEST;
        s->nominal[j] = u_nominal[j];
        s->low[j] = is_finite(lower) ? lower : -LARGEST;
        s->high[j] = is_finite(upper) ? upper : LARGEST;
        if (!is_finite(u_nominal[j]) || magnitude(lower) > infinite ||
            magnitude(upper) > infinite) {
            s->faults |= NOT_FINITE;
        }
        if (lower > s->high[j] || upper < s->low[j]) {
            s->faults |= NOT_VALID;
        }
    }
    set_clipped(s, s->nominal);
}

static void lay_out(solver *s, const PROBLEM *problem, REAL *u, REAL *work) {
    const ptrdiff_t n = problem->inputs;
    const ptrdiff_t places = problem->rows + n + 1; /* at most n active constraints are bounds */
    s->problem = problem;
    s->n = problem->inputs;
    s->rows = problem->rows;
    s->active = s->steps = 0;
    s->faults = 0;
    s->stage = EXACT;
    s->u = u;
    s->nominal = work;
    s->low = s->nominal + n;
    s->high = s->low + n;
    s->anchor = s->high + n;
    s->scratch = s->anchor + n + FIELDS;
    s->basis = s->scratch + n;
    s->zero = s->basis + (n * n);
    s->order = s->zero + n;
    s->multiplier = s->order + problem->rows + (2 * n);
    s->rate = s->multiplier + places;
    s->duals = s->rate + places;
    s->table = s->duals + (places * n) + FIELDS;
    s->rounding = (REAL)(s->n + 2) * (EPSILON / 2);
    set_zero(s->zero, s->n);
}

static recbf_status decide(solver *s) {
    if (!s->faults) {
        scan(s, NULL);
    }
    if (s->faults & (NOT_FINITE | NOT_VALID)) {
        return s->faults & NOT_FINITE ? RECBF_NOT_FINITE : RECBF_INVALID;
    }
    if (FAST && s->rows == 1 && s->faults == HARD_ROW && solve_one_row(s)) {
        return s->faults ? RECBF_INFEASIBLE : RECBF_OK;
    }
    return s->faults || (FAST && s->steps > 0) ? solve_rows(s) : RECBF_OK;
}

recbf_status PICK(recbf_solve, recbf_solvef)(const PROBLEM *problem, const REAL *u_nominal, REAL *u,
                                             REAL *work, recbf_info *info) {
    solver s;
    if (info) {
        memset(info, 0, sizeof *info);
    }
    if ((unsigned)problem->inputs - 1 >= RECBF_MAX_INPUTS ||
        (unsigned)problem->rows > RECBF_MAX_ROWS) {
        return RECBF_INVALID;
    }
    lay_out(&s, problem, u, work);
    read_inputs(&s, u_nominal);
    const int outside = least_of(&s, problem->h, s.rows) < 0;
    const recbf_status status = decide(&s);
    if (info) {
        info->steps = s.steps;
        info->outside = outside;
        for (int place = 0; place < s.active; ++place) {
            if ((int)s.order[place] < s.rows) {
                add_to_set(&info->acted, (int)s.order[place]);
            }
        }
        if (status != RECBF_OK) {
            scan(&s, info);
        }
    }
    return status;
}

#endif
