/* Part of recbf: the safety filter's runtime. MIT licence.
 *
 * Read from the end. recbf_solve returns the clipped nominal input if it meets every row. If not,
 * one hard row has a closed form, and anything else goes to a dual active-set search (Goldfarb and
 * Idnani, 1983). Only check_rows, which reads the caller's own rows, can lead to RECBF_OK.
 *
 * The file includes itself once for each precision. */
#ifndef REAL
#include "recbf.h"

#include <float.h>
#include <math.h>
#include <stddef.h>

const char *recbf_status_name(recbf_status status) {
    static const char names[][11] = {"ok", "infeasible", "not_finite", "step_limit", "invalid"};
    return (unsigned)status <= (unsigned)RECBF_INVALID ? names[status] : "unknown";
}

static void add_to_set(recbf_row_set *set, int row) {
    const int bit = row < RECBF_SET_ROWS ? row : RECBF_SET_ROWS - 1;
    set->bits[bit / 32] |= UINT32_C(1) << (bit % 32);
    ++set->count;
}

#define MAX_ROWS 1000000 /* keeps every index exact in a float */
#define MAX_INPUTS 500   /* keeps RECBF_WORK_SIZE inside an int */
#define REFINE_PASSES 8

#define EPSILON PICK(DBL_EPSILON, FLT_EPSILON)
#define SMALLEST PICK(DBL_MIN, FLT_MIN)
#define LARGEST PICK(DBL_MAX, FLT_MAX)
#define RANGE PICK(1e120, 1e12F)    /* squares between 1/RANGE^2 and RANGE^2 lose nothing */
#define PARALLEL PICK(1e-12, 4e-6F) /* what cancels to this share of its terms counts as zero */
#define SUSPECT PICK(1e-6, 1e-3F)   /* what cancels to this share gets a closer look */
#define REACH PICK(1e7, 1e3F)       /* about 1/sqrt(EPSILON): see least_violation */
#define ABS PICK(fabs, fabsf)
#define SQRT PICK(sqrt, sqrtf)
#define FINITE PICK(recbf_finite, recbf_finitef)
#define PROBLEM PICK(recbf_problem, recbf_problemf)
#define NAME(name) PICK(name##_double, name##_single)

#define solver NAME(solver)
#define is_finite NAME(is_finite)
#define clip NAME(clip)
#define dot NAME(dot)
#define dot_size NAME(dot_size)
#define add_scaled NAME(add_scaled)
#define set_scaled NAME(set_scaled)
#define set_axis NAME(set_axis)
#define constraint NAME(constraint)
#define at_place NAME(at_place)
#define vector NAME(vector)
#define is_soft NAME(is_soft)
#define weight_of NAME(weight_of)
#define load_row NAME(load_row)
#define row_holds NAME(row_holds)
#define check_rows NAME(check_rows)
#define solve_one_row NAME(solve_one_row)
#define residual NAME(residual)
#define reflect NAME(reflect)
#define push NAME(push)
#define reset_basis NAME(reset_basis)
#define drop NAME(drop)
#define find_rates NAME(find_rates)
#define is_dependent NAME(is_dependent)
#define refine NAME(refine)
#define swap_places NAME(swap_places)
#define choose NAME(choose)
#define enforce NAME(enforce)
#define search NAME(search)
#define load_table NAME(load_table)
#define least_violation NAME(least_violation)
#define solve_rows NAME(solve_rows)
#define is_nan NAME(is_nan)
#define read_inputs NAME(read_inputs)
#define report NAME(report)
#define lay_out NAME(lay_out)

#ifndef RECBF_NO_DOUBLE
#define REAL double
#define PICK(wide, narrow) wide
#include "recbf.c"
#undef REAL
#undef PICK
#endif

#ifndef RECBF_NO_SINGLE
#define REAL float
#define PICK(wide, narrow) narrow
#include "recbf.c"
#endif

#else /* the text of one precision */

/* A constraint is a row or a bound, stored as n + 2 numbers: a unit normal, an offset, and a
 * compliance c, which is 0 if it is hard. An active constraint with multiplier m holds
 * normal . u + offset + c^2 m = 0. Arrays marked "by place" follow `order`. */
typedef struct {
    const PROBLEM *problem;
    REAL *u;
    REAL *nominal, *low, *high; /* the bounds are finite here: +-LARGEST stands for none */
    REAL *anchor;               /* the point of least violation */
    REAL *scratch;
    REAL *basis;      /* n vectors; those from `rank` on span the moves that are still free */
    REAL *table;      /* the constraints: rows first, then bounds */
    REAL *order;      /* constraint numbers: the active ones, the candidates, the rest */
    REAL *multiplier; /* by place */
    REAL *rate;       /* by place: how fast the multiplier falls during a step */
    REAL *pivot;      /* by place: how fast the constraint's residual grows along its move */
    REAL *moves;      /* by place: the cheapest move that leaves earlier constraints held */
    REAL rounding;    /* bounds the error of a row's value, as a share of its terms */
    int n, total, active, candidates, rank, steps;
    int soft;    /* some constraint has a compliance */
    int careful; /* refine after every step, and let rows use part of their tolerance */
} solver;

/* ---- Vectors ---- */

static inline int is_finite(REAL value) {
    return FINITE(&value, 1);
}

static inline REAL clip(REAL value, REAL low, REAL high) {
    const REAL raised = value > low ? value : low;
    return raised < high ? raised : high;
}

static inline REAL dot(const REAL *x, const REAL *y, int n) {
    REAL sum = 0;
    for (int j = 0; j < n; ++j) {
        sum += x[j] * y[j];
    }
    return sum;
}

static inline REAL dot_size(const REAL *x, const REAL *y, int n) {
    REAL sum = 0;
    for (int j = 0; j < n; ++j) {
        sum += ABS(x[j] * y[j]);
    }
    return sum;
}

static inline void add_scaled(REAL *to, REAL factor, const REAL *x, int n) {
    for (int j = 0; j < n; ++j) {
        to[j] += factor * x[j];
    }
}

static inline void set_scaled(REAL *to, REAL factor, const REAL *x, int n) {
    for (int j = 0; j < n; ++j) {
        to[j] = factor * x[j];
    }
}

static inline void set_axis(REAL *to, int axis, REAL length, int n) {
    for (int j = 0; j < n; ++j) {
        to[j] = j == axis ? length : 0;
    }
}

/* ---- Rows ---- */

static inline REAL *constraint(const solver *s, int number) {
    return s->table + ((ptrdiff_t)number * (s->n + 2));
}

static inline REAL *at_place(const solver *s, int place) {
    return constraint(s, (int)s->order[place]);
}

static inline REAL *vector(const solver *s, REAL *vectors, int index) {
    return vectors + ((ptrdiff_t)index * s->n);
}

static inline int is_soft(const solver *s, int row) {
    return s->problem->penalty && s->problem->penalty[row] > 0;
}

static inline REAL weight_of(const solver *s, int input) {
    return s->problem->weight ? s->problem->weight[input] : 1;
}

/* Scales a row into the table so that its normal has length 1. Returns 0 for a zero row. */
static int load_row(const solver *s, int row) {
    const int n = s->n;
    const REAL *a = s->problem->a + ((ptrdiff_t)row * n);
    REAL *c = constraint(s, row);
    c[n] = s->problem->b[row];
    c[n + 1] = is_soft(s, row) ? 1 / SQRT(s->problem->penalty[row]) : 0;
    for (int tries = 0; tries < 5; ++tries) {
        const REAL square = dot(a, a, n);
        const int large = !is_finite(square) || square > RANGE * RANGE;
        const int in_range = !large && square > 1 / (RANGE * RANGE);
        const REAL rescue = large ? 1 / RANGE : RANGE;
        const REAL factor = in_range ? 1 / SQRT(square) : rescue;
        set_scaled(c, factor, a, n);
        set_scaled(c + n, factor, c + n, 2);
        if (in_range) {
            return 1;
        }
        a = c;
    }
    return 0;
}

/* The acceptance test: a . u + b >= -8 rounding (|a| . |u| + |b|), given finite a, b and u. */
static int row_holds(const solver *s, int row, const REAL *a, REAL value) {
    const int n = s->n;
    const REAL b = s->problem->b[row];
    const REAL size = dot_size(a, s->u, n) + ABS(b);
    if (is_finite(size) && size > SMALLEST / EPSILON) {
        return value >= -8 * s->rounding * size;
    }
    /* The terms overflow or underflow as they stand, so ask the scaled row. */
    if (!load_row(s, row)) {
        return b >= 0;
    }
    const REAL *c = constraint(s, row);
    const REAL terms = dot_size(c, s->u, n);
    if (!is_finite(terms) || !is_finite(c[n])) {
        return is_finite(terms) && b > 0;
    }
    const REAL allowed = (8 * s->rounding * terms) + (8 * s->rounding * ABS(c[n])) + SMALLEST;
    return dot(c, s->u, n) + c[n] >= -allowed;
}

/* Checks u against the caller's rows, and records in `info` (unless NULL) those it does not meet.
 * Soft rows count towards the status only if `all` is set. */
static recbf_status check_rows(const solver *s, int all, recbf_info *info) {
    const PROBLEM *p = s->problem;
    recbf_status status = RECBF_OK;
    for (int row = 0; row < p->rows; ++row) {
        const REAL *a = p->a + ((ptrdiff_t)row * s->n);
        const REAL value = dot(a, s->u, s->n) + p->b[row];
        const int finite = is_finite(value); /* a NaN or infinity in the row would show here */
        if (finite && value > SMALLEST / EPSILON) {
            continue;
        }
        if (!finite && !(FINITE(a, s->n) && is_finite(p->b[row]))) {
            status = RECBF_NOT_FINITE;
        } else if ((!all && is_soft(s, row)) || row_holds(s, row, a, value)) {
            continue;
        } else if (status == RECBF_OK) {
            status = RECBF_INFEASIBLE;
        }
        if (info) {
            add_to_set(&info->failed, row);
        }
    }
    return status;
}

/* ---- One hard row ---- */

/* Projects the nominal input on the row along the inputs that are still free. Where that leaves
 * the bounds, the side that changes the row more is certain to be on its bounds at the answer
 * (Bitran and Hax, 1981): fix it there and repeat. Returns 0 if rounding spoilt the answer. */
static int solve_one_row(solver *s) {
    const int n = s->n;
    const REAL *c = s->table;
    REAL *u = s->u;
    REAL *free_normal = s->scratch;
    if (!load_row(s, 0) || !is_finite(c[n])) {
        return 0;
    }
    set_scaled(free_normal, 1, c, n);
    for (int fixed = 1; fixed && s->steps <= n; ++s->steps) {
        REAL slope = 0;
        for (int j = 0; j < n; ++j) {
            u[j] = free_normal[j] != 0 ? s->nominal[j] : u[j];
            s->anchor[j] = free_normal[j] / weight_of(s, j);
            slope += free_normal[j] * s->anchor[j];
        }
        if (!is_finite(slope) || slope < SMALLEST / EPSILON) {
            return 0;
        }
        add_scaled(u, -(dot(c, u, n) + c[n]) / slope, s->anchor, n);
        if (!FINITE(u, n)) {
            return 0;
        }
        REAL excess = 0;
        for (int j = 0; j < n; ++j) {
            s->anchor[j] = c[j] * (clip(u[j], s->low[j], s->high[j]) - u[j]);
            u[j] = clip(u[j], s->low[j], s->high[j]);
            excess += s->anchor[j];
        }
        fixed = 0;
        for (int j = 0; j < n; ++j) {
            if (excess > 0 ? s->anchor[j] > 0 : s->anchor[j] < 0) {
                free_normal[j] = 0;
                fixed = 1;
            }
        }
    }
    return ABS(dot(c, u, n) + c[n]) / s->rounding <= dot_size(c, u, n);
}

/* ---- The active set and its factorisation ---- */

/* How far the constraint at `place` is from holding with equality; 0 if rounding explains it.
 * Bounds get no tolerance, so u lands on them exactly. */
static REAL residual(const solver *s, int place, REAL margin) {
    const int n = s->n;
    const REAL *c = at_place(s, place);
    const REAL share = (int)s->order[place] < s->problem->rows ? s->rounding : 0;
    const REAL error = (share * dot_size(c, s->u, n)) + (share * ABS(c[n]));
    REAL value = dot(c, s->u, n) + c[n] + (s->careful ? 3 * error : 0);
    if (place < s->active) {
        value += c[n + 1] * (c[n + 1] * s->multiplier[place]);
    }
    return ABS(value) <= (margin * error) + (SMALLEST / 2) ? 0 : value;
}

/* Reflects the free basis so that only its first vector moves the constraint `c`, and returns how
 * fast it does. Pivoting on the largest component keeps inputs of very different scales apart. */
static REAL reflect(const solver *s, const REAL *c) {
    const int n = s->n;
    const int count = n - s->rank;
    REAL *first = vector(s, s->basis, s->rank);
    REAL *along = s->scratch;
    REAL *mirror = vector(s, s->moves, s->active);
    REAL largest = 0;
    int best = 0;
    for (int k = 0; k < count; ++k) {
        along[k] = dot(vector(s, first, k), c, n);
        if (s->careful && ABS(along[k]) <= s->rounding * dot_size(vector(s, first, k), c, n)) {
            along[k] = 0;
        }
        best = ABS(along[k]) > largest ? k : best;
        largest = ABS(along[k]) > largest ? ABS(along[k]) : largest;
    }
    if (largest < SMALLEST) {
        return 0;
    }
    const REAL lead = along[best];
    set_scaled(along, 1 / lead, along, count);
    const REAL length = SQRT(dot(along, along, count));
    set_axis(mirror, 0, 0, n);
    for (int k = 0; k < count; ++k) {
        add_scaled(mirror, along[k] / length, vector(s, first, k), n);
    }
    /* `mirror` is the new first vector. The old one takes the pivot's place. */
    along[best] = along[0];
    const REAL factor = -1 / (1 + length);
    for (int j = 0; j < n; ++j) {
        const REAL old = vector(s, first, best)[j];
        vector(s, first, best)[j] = first[j];
        first[j] = mirror[j];
        mirror[j] = factor * (mirror[j] + old);
    }
    for (int k = 1; k < count; ++k) {
        add_scaled(vector(s, first, k), along[k], mirror, n);
    }
    return lead * length;
}

/* Activates the constraint at place `active`. A hard one uses up a basis vector; a soft one only
 * shortens it, so the basis stays n x n however many soft rows act. */
static void push(solver *s) {
    const int n = s->n;
    const int place = s->active;
    const REAL *c = at_place(s, place);
    const REAL speed = reflect(s, c);
    REAL *first = vector(s, s->basis, s->rank);
    REAL *move = vector(s, s->moves, place);
    s->pivot[place] = ABS(speed) > c[n + 1] ? ABS(speed) : c[n + 1];
    if (speed == 0) {
        set_axis(move, 0, 0, n);
    } else if (c[n + 1] == 0) {
        set_scaled(move, speed > 0 ? 1 : -1, first, n);
        ++s->rank;
    } else {
        const REAL x = speed / s->pivot[place];
        const REAL y = c[n + 1] / s->pivot[place];
        const REAL length = SQRT((x * x) + (y * y));
        s->pivot[place] *= length;
        set_scaled(move, x / length, first, n);
        set_scaled(first, y / length, first, n);
    }
    ++s->active;
}

/* Empties the active set. Each basis vector costs 1: in the filter's weights if `reach` is 0. */
static void reset_basis(solver *s, REAL reach) {
    for (int j = 0; j < s->n; ++j) {
        set_axis(vector(s, s->basis, j), j, reach > 0 ? reach : 1 / SQRT(weight_of(s, j)), s->n);
    }
    s->active = 0;
    s->rank = 0;
}

/* Deactivates the constraint at `place`, and factorises those after it again. */
static void drop(solver *s, int place, REAL reach) {
    const int remaining = s->active - 1;
    const REAL number = s->order[place];
    for (int i = place; i < remaining; ++i) {
        s->order[i] = s->order[i + 1];
        s->multiplier[i] = s->multiplier[i + 1];
    }
    s->order[remaining] = number;
    s->active = place;
    s->rank = place;
    if (s->soft) {
        reset_basis(s, reach);
    }
    while (s->active < remaining) {
        push(s);
    }
}

/* Writes the normal at `place` in terms of the earlier ones. The triangular factor is not stored:
 * its entries are products of moves and normals. */
static void find_rates(const solver *s, int place) {
    set_scaled(s->scratch, 1, at_place(s, place), s->n);
    s->rate[place] = -1;
    for (int i = place - 1; i >= 0; --i) {
        const REAL inverse = s->pivot[i] > 0 ? 1 / s->pivot[i] : 0;
        s->rate[i] = dot(vector(s, s->moves, i), s->scratch, s->n) * inverse;
        add_scaled(s->scratch, -s->rate[i], at_place(s, i), s->n);
    }
}

/* Whether the move of the newest constraint is only rounding error: it gains next to nothing on
 * that constraint, against the terms of the hard constraints that it has to keep. */
static int is_dependent(const solver *s, REAL reach) {
    const int n = s->n;
    const int last = s->active - 1;
    const REAL *move = vector(s, s->moves, last);
    REAL gain = 0;
    REAL size = 0;
    (void)reach;
    if (!s->careful && s->pivot[last] > SUSPECT * dot_size(move, move, n) / s->pivot[last]) {
        return 0;
    }
    for (int i = 0; i <= last; ++i) {
        const REAL *c = at_place(s, i);
        if (i == last || c[n + 1] == 0) {
            gain -= s->rate[i] * dot(c, move, n);
            size += ABS(s->rate[i]) * dot_size(c, move, n);
        }
    }
    return gain <= PARALLEL * size;
}

/* ---- The search ---- */

/* Removes the rounding error that steps leave in the active constraints. An input that cancels
 * becomes exactly 0, the only value that meets a row through the origin to relative accuracy. */
static void refine(const solver *s) {
    int moved = 1;
    for (int pass = 0; moved && pass < REFINE_PASSES; ++pass) {
        moved = 0;
        for (int place = 0; place < s->active; ++place) {
            const REAL length = -residual(s, place, 1) / s->pivot[place];
            if (length == 0) {
                continue;
            }
            for (int j = 0; j < s->n; ++j) {
                const REAL next = s->u[j] + (length * vector(s, s->moves, place)[j]);
                s->u[j] = ABS(next) < PARALLEL * ABS(s->u[j]) ? 0 : next;
            }
            if (s->soft) {
                find_rates(s, place);
                add_scaled(s->multiplier, -length / s->pivot[place], s->rate, place + 1);
            }
            moved = 1;
        }
    }
}

static inline void swap_places(const solver *s, int one, int other) {
    const REAL number = s->order[one];
    s->order[one] = s->order[other];
    s->order[other] = number;
}

/* Brings the most violated candidate to place `active`, and retires those that hold. */
static int choose(solver *s) {
    REAL worst = 0;
    int kept = s->active;
    int chosen = -1;
    for (int place = s->active; place < s->candidates; ++place) {
        const REAL *c = at_place(s, place);
        const REAL value = dot(c, s->u, s->n) + c[s->n];
        if (value < worst && residual(s, place, 2) < 0) {
            worst = value;
            chosen = kept;
        }
        swap_places(s, place, kept);
        kept += value < 0;
    }
    s->candidates = kept;
    if (chosen >= 0) {
        swap_places(s, s->active, chosen);
    }
    return chosen >= 0;
}

/* Raises the chosen constraint's multiplier until it holds, dropping every constraint whose own
 * multiplier reaches 0 on the way. If neither u nor a multiplier can give way, they conflict. */
static recbf_status enforce(solver *s, REAL reach, int step_limit) {
    s->multiplier[s->active] = 0;
    push(s);
    while (s->steps < step_limit) {
        const int last = s->active - 1;
        REAL *move = vector(s, s->moves, last);
        ++s->steps;
        find_rates(s, last);
        if (s->pivot[last] > 0 && is_dependent(s, reach)) {
            s->pivot[last] = at_place(s, last)[s->n + 1];
            set_axis(move, 0, 0, s->n);
        }
        const REAL pivot = s->pivot[last];
        REAL length = pivot > 0 ? -residual(s, last, 0) / pivot : 0;
        REAL rise = pivot > 0 ? clip(length / pivot, 0, LARGEST) : LARGEST;
        int blocker = -1;
        for (int i = 0; i < last; ++i) {
            if (s->rate[i] > 0 && s->multiplier[i] < rise * s->rate[i]) {
                rise = clip(s->multiplier[i] / s->rate[i], 0, LARGEST);
                length = rise * pivot;
                blocker = i;
            }
        }
        if (blocker < 0 && !(pivot > 0)) {
            return RECBF_INFEASIBLE;
        }
        add_scaled(s->u, length, move, s->n);
        add_scaled(s->multiplier, -rise, s->rate, last + 1);
        if (blocker < 0) {
            return RECBF_OK;
        }
        drop(s, blocker, reach);
    }
    return RECBF_STEP_LIMIT;
}

/* Finds the point nearest to `start` that meets the table. u ends inside the bounds. */
static recbf_status search(solver *s, const REAL *start, REAL reach) {
    const int step_limit = s->steps + RECBF_SEARCH_STEPS(s->n, s->problem->rows);
    recbf_status status = RECBF_OK;
    set_scaled(s->u, 1, start, s->n);
    reset_basis(s, reach);
    s->candidates = 0;
    while (status == RECBF_OK) {
        if (s->careful || !choose(s)) {
            refine(s);
            s->candidates = s->total;
            if (!choose(s)) {
                break;
            }
        }
        status = enforce(s, reach, step_limit);
    }
    if (!FINITE(s->u, s->n)) {
        set_scaled(s->u, 1, start, s->n);
        status = RECBF_INFEASIBLE;
    }
    for (int j = 0; j < s->n; ++j) {
        s->u[j] = clip(s->u[j], s->low[j], s->high[j]);
    }
    return status;
}

/* Fills the table. A row that no input can affect is left to check_rows. */
static void load_table(solver *s) {
    const int n = s->n;
    s->soft = 0;
    for (s->total = 0; s->total < s->problem->rows; ++s->total) {
        REAL *c = constraint(s, s->total);
        if (!load_row(s, s->total) || (is_soft(s, s->total) && !FINITE(c + n, 2))) {
            set_axis(c, n, 1, n + 2);
        } else if (!is_finite(c[n])) {
            c[n] = s->problem->b[s->total] > 0 ? LARGEST : -LARGEST / RANGE;
        }
        s->soft |= c[n + 1] > 0;
    }
    for (int j = 0; j < 2 * n; ++j) {
        const REAL offset = j < n ? -s->low[j] : s->high[j - n];
        if (offset < LARGEST) {
            REAL *c = constraint(s, s->total++);
            set_axis(c, j < n ? j : j - n, j < n ? 1 : -1, n + 2);
            c[n] = offset;
        }
    }
    for (int i = 0; i < s->total; ++i) {
        s->order[i] = (REAL)i;
    }
}

/* Finds the anchor, a point inside the bounds with the least sum of squared distances to the hard
 * rows: a search in which they are soft and moving is nearly free. A second search from its answer
 * removes the pull of the start. Then shifts each row that the anchor breaks to pass through it. */
static recbf_status least_violation(solver *s) {
    const int n = s->n;
    recbf_status status = RECBF_OK;
    load_table(s);
    for (int row = 0; row < s->problem->rows; ++row) {
        if (is_soft(s, row)) {
            set_axis(constraint(s, row), n, 1, n + 2);
        }
        constraint(s, row)[n + 1] = 1;
    }
    s->soft = 1;
    set_axis(s->anchor, 0, 0, n);
    for (int pass = 0; pass < 2; ++pass) {
        status = search(s, s->anchor, REACH);
        set_scaled(s->anchor, 1, s->u, n);
    }
    load_table(s);
    for (int row = 0; row < s->problem->rows; ++row) {
        REAL *c = constraint(s, row);
        if (!is_soft(s, row)) {
            c[n] = clip(-dot(c, s->anchor, n), c[n], LARGEST);
        }
    }
    return status;
}

/* Searches quickly, then carefully, since rows that leave no room can look like a conflict. If the
 * conflict stands, takes the input nearest to the nominal among those of least violation. */
static recbf_status solve_rows(solver *s) {
    recbf_status status = RECBF_OK;
    for (int attempt = s->problem->penalty != NULL; attempt < 2; ++attempt) {
        load_table(s);
        s->careful = attempt;
        status = search(s, s->nominal, 0);
        if (status == RECBF_OK && check_rows(s, 0, NULL) == RECBF_OK) {
            return RECBF_OK;
        }
    }
    const int finished = least_violation(s) != RECBF_STEP_LIMIT && status != RECBF_STEP_LIMIT;
    status = search(s, s->nominal, 0);
    if (status != RECBF_OK) {
        set_scaled(s->u, 1, s->anchor, s->n);
        s->active = 0;
    }
    if (check_rows(s, 0, NULL) == RECBF_OK) {
        return status == RECBF_OK ? RECBF_OK : RECBF_STEP_LIMIT;
    }
    return finished ? RECBF_INFEASIBLE : RECBF_STEP_LIMIT;
}

/* ---- The call ---- */

static inline int is_nan(REAL value) {
    PICK(uint64_t, uint32_t) bits = 0;
    memcpy(&bits, &value, sizeof bits);
    const RECBF_OPAQUE PICK(uint64_t, uint32_t) seen = bits;
    return seen << 1 > PICK(UINT64_C(0x7ff) << 53, UINT32_C(0xff) << 24);
}

/* Copies the nominal input and the bounds, and sets u to the fallback: the clipped nominal. */
static recbf_status read_inputs(const solver *s, const REAL *u_nominal) {
    const PROBLEM *p = s->problem;
    int finite = 1;
    int valid = 1;
    for (int j = 0; j < s->n; ++j) {
        const REAL lower = p->lower ? p->lower[j] : -LARGEST;
        const REAL upper = p->upper ? p->upper[j] : LARGEST;
        s->low[j] = is_finite(lower) ? lower : -LARGEST;
        s->high[j] = is_finite(upper) ? upper : LARGEST;
        s->nominal[j] = is_finite(u_nominal[j]) ? u_nominal[j] : 0;
        finite &= is_finite(u_nominal[j]) && is_finite(weight_of(s, j));
        finite &= !is_nan(lower) && !is_nan(upper);
        valid &= lower <= s->high[j] && upper >= s->low[j] && weight_of(s, j) > 0;
        s->u[j] = s->nominal[j] < s->low[j] ? s->low[j] : s->nominal[j];
        s->u[j] = s->u[j] > s->high[j] ? s->high[j] : s->u[j];
    }
    for (int row = 0; p->penalty && row < p->rows; ++row) {
        finite &= is_finite(p->penalty[row]);
        valid &= p->penalty[row] >= 0;
    }
    if (!finite || (p->h && !FINITE(p->h, p->rows))) {
        return RECBF_NOT_FINITE;
    }
    return valid ? RECBF_OK : RECBF_INVALID;
}

static void report(const solver *s, recbf_status status, recbf_info *info) {
    const PROBLEM *p = s->problem;
    info->steps = s->steps;
    for (int row = 0; p->h && row < p->rows; ++row) {
        info->outside |= is_finite(p->h[row]) && p->h[row] < 0;
    }
    for (int place = 0; place < s->active; ++place) {
        if ((int)s->order[place] < p->rows) {
            add_to_set(&info->acted, (int)s->order[place]);
        }
    }
    if (status != RECBF_OK) {
        check_rows(s, 0, info);
    }
}

static void lay_out(solver *s, const PROBLEM *problem, REAL *u, REAL *work) {
    const ptrdiff_t n = problem->inputs;
    const ptrdiff_t most = problem->rows + (2 * n);
    s->problem = problem;
    s->u = u;
    s->nominal = work;
    s->low = s->nominal + n;
    s->high = s->low + n;
    s->anchor = s->high + n;
    s->scratch = s->anchor + n;
    s->basis = s->scratch + n;
    s->table = s->basis + (n * n);
    s->order = s->table + (most * (n + 2));
    s->multiplier = s->order + most;
    s->rate = s->multiplier + most;
    s->pivot = s->rate + most;
    s->moves = s->pivot + most;
    s->rounding = (REAL)(problem->inputs + 2) * (EPSILON / 2);
    s->n = problem->inputs;
    s->active = 0;
    s->steps = 0;
}

recbf_status PICK(recbf_solve, recbf_solvef)(const PROBLEM *problem, const REAL *u_nominal, REAL *u,
                                             REAL *work, recbf_info *info) {
    solver s;
    if (info) {
        memset(info, 0, sizeof *info);
    }
    if ((unsigned)problem->inputs > MAX_INPUTS || (unsigned)problem->rows > MAX_ROWS) {
        return RECBF_INVALID;
    }
    lay_out(&s, problem, u, work);
    recbf_status status = read_inputs(&s, u_nominal);
    if (status == RECBF_OK) {
        status = check_rows(&s, 1, NULL);
    }
    if (status == RECBF_INFEASIBLE) {
        if (problem->rows == 1 && !is_soft(&s, 0) && solve_one_row(&s) &&
            check_rows(&s, 0, NULL) == RECBF_OK) {
            s.order[s.active++] = 0;
            status = RECBF_OK;
        } else {
            status = solve_rows(&s);
        }
    }
    if (info) {
        report(&s, status, info);
    }
    return status;
}

#endif
