/* Part of recbf: the safety filter's runtime. MIT licence.
 *
 * The general solver: a dual active-set search (Goldfarb and Idnani, 1983). Nothing in this file
 * has to be right for RECBF_OK to be true but the last lines of `decide`, which put the answer to
 * recbf_accepts in recbf.h. Functions come before their callers, so read from "The call" upwards.
 *
 * The code stands once for double precision and once more, converted by a script, for single. */
#include "recbf.h"

#include <math.h>
#include <stdbool.h>

typedef char recbf_needs_counts_to_fit_an_int
    [(RECBF_WORK_SIZE((intmax_t)RECBF_MAX_INPUTS, RECBF_MAX_ROWS) <= INT_MAX) ? 1 : -1];
typedef char recbf_needs_steps_to_fit_an_int
    [(RECBF_MAX_STEPS((intmax_t)RECBF_MAX_INPUTS, RECBF_MAX_ROWS) <= INT_MAX) ? 1 : -1];

const char *recbf_status_name(recbf_status status) {
    static const char names[5][11] = {"ok", "infeasible", "not_finite", "step_limit", "invalid"};
    return ((unsigned)status <= (unsigned)RECBF_INVALID) ? names[status] : "unknown";
}

/* The stages of a call, one search each. Most calls end after the first. */
typedef enum {
    STAGE_EXACT,    /* the problem as given */
    STAGE_RELAXED,  /* rows use part of their tolerance, since no room can look like a conflict */
    STAGE_PHYSICAL, /* as STAGE_LEAST for the physical rows alone, if they conflict */
    STAGE_LEAST,    /* least violation: hard rows are soft, and moving is nearly free */
    STAGE_SHIFTED /* least cost, with the rows which that answer breaks moved to pass through it */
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

#define REFINE_PASSES 8

/* ---- What differs between the precisions ---- */

/* An angle below this calls for care. */
#define SUSPECT_ANGLE 1e-4
#define SUSPECT_ANGLEF 1e-2F

/* A gain below this share of its terms counts as none. */
#define PARALLEL_SHARE 1e-12
#define PARALLEL_SHAREF 4e-6F

/* About 1/sqrt(epsilon): the move that costs 1 when violation is minimised, and the ratio beyond
 * which one number is negligible beside another. */
#define REACH 1e7
#define REACHF 1e3F

#if RECBF_HAS_DOUBLE && !defined(RECBF_NO_DOUBLE)
/* ==== Double precision ==== */

/* A constraint is a row or a bound. They are numbered: the rows, the lower bounds, the upper
 * bounds. Each asks for normal . u + offset + compliance^2 multiplier >= 0, where the normal has
 * length 1 and a hard constraint has compliance 0.
 *
 * The active constraints hold with equality. The dual vector of each is the cheapest move that
 * raises it by 1 and keeps the others. The free vectors span the moves that keep them all. */
typedef struct {
    const recbf_problem *problem;
    const double *cost;
    int n; /* the number of inputs, and so the length of every vector */
    int rows;
    int first_physical;
    double rounding; /* bounds the error of a row's value, as a share of its terms */

    search_stage stage;
    bool careful;        /* doubt small numbers, and refine at every step */
    bool rows_finite;    /* cleared by a scan that meets a NaN or an infinity */
    bool physical_clash; /* the physical rows and the bounds conflict among themselves */
    bool out_of_steps;
    int steps;
    int active;     /* places below this hold the active constraints; this one, the entering one */
    int listed;     /* places from `active` up to this hold the candidates */
    int first_free; /* the vectors of the basis from this one on are free */

    /* Vectors. */
    double *u;
    double *nominal;
    double *anchor; /* the point of least violation */
    double *scratch;
    /* By vector of the basis. Each is a move that costs 1. */
    double *basis;
    double *along; /* how fast it moves the constraint in hand */
    /* By constraint number. A constraint is loaded only once u breaks it. */
    double *normals;
    double *offset;
    double *compliance;
    /* By place. */
    int *order; /* the constraint's number */
    double *duals;
    double *multiplier; /* never negative, but for rounding */
    double *rate;       /* how fast the multiplier falls during a step */
} solver;

/* ---- Vectors ---- */

/* The next two take their entries in pairs, which compilers turn into vector instructions. */
static inline double dot(const double *x, const double *y, int n) {
    double sum[2] = {0.0, 0.0};
    const ptrdiff_t last = (ptrdiff_t)n - 1;
    for (ptrdiff_t j = 0; j < last; j += 2) {
        sum[0] += x[j] * y[j];
        sum[1] += x[j + 1] * y[j + 1];
    }
    const double pairs = sum[0] + sum[1];
    return ((n % 2) != 0) ? (pairs + (x[last] * y[last])) : pairs;
}

static inline void add_scaled(double *to, double factor, const double *x, int n) {
    const ptrdiff_t last = (ptrdiff_t)n - 1;
    for (ptrdiff_t j = 0; j < last; j += 2) {
        const double second = to[j + 1] + (factor * x[j + 1]);
        to[j] += factor * x[j];
        to[j + 1] = second;
    }
    if ((n % 2) != 0) {
        to[last] += factor * x[last];
    }
}

static inline void set_scaled(double *to, double factor, const double *x, int n) {
    for (int j = 0; j < n; ++j) {
        to[j] = factor * x[j];
    }
}

static inline void copy_vector(double *to, const double *x, int n) {
    set_scaled(to, 1.0, x, n);
}

static inline void set_zero(double *to, int n) {
    (void)memset(to, 0, (size_t)n * sizeof(*to));
}

/* `share` of the size of the terms of x . y + b. It cannot overflow before they do. */
static inline double share_of_terms(const double *x, const double *y, double b, double share,
                                    int n) {
    double sum = share * fabs(b);
    for (int j = 0; j < n; ++j) {
        sum += share * fabs(x[j] * y[j]);
    }
    return sum;
}

/* Without a sign, errno stays untouched. */
static inline double root(double x) {
    return sqrt(fabs(x));
}

static inline double *vector_in(const solver *s, double *vectors, int index) {
    const int first = index * s->n;
    return &vectors[first];
}

/* ---- Constraints ---- */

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

static inline bool seeks_least(const solver *s) {
    return (s->stage == STAGE_PHYSICAL) || (s->stage == STAGE_LEAST);
}

/* The value of a constraint, or 0 if `margin` times its rounding error explains it. After the first
 * stage hard rows are relaxed. Bounds get no tolerance, so u lands on them exactly. */
static double residual_at(const solver *s, int place, double margin) {
    const bool is_row = index_at(s->order, place) < s->rows;
    const double error = is_row ? terms_at(s, place, s->rounding) : 0.0;
    double value = value_at(s, place);
    if ((s->stage != STAGE_EXACT) && is_hard_at(s, place)) {
        value += ((seeks_least(s) && !s->physical_clash) ? 1.0 : 3.0) * error;
    }
    return (fabs(value) <= ((margin * error) + DBL_MIN)) ? 0.0 : value;
}

/* Loads a row, scaled to length 1. Returns false if it does not depend on u. */
static bool load_row(const solver *s, int row) {
    const double *a = recbf_row(s->problem, row);
    double *normal = vector_in(s, s->normals, row);
    double square = dot(a, a, s->n);
    double unit = 1.0;
    if (!recbf_is_reliable(square)) {
        unit = recbf_largest(a, s->n);
        if (unit == 0.0) {
            return false;
        }
        for (int j = 0; j < s->n; ++j) {
            normal[j] = a[j] / unit;
        }
        a = normal;
        square = dot(a, a, s->n);
    }
    const bool is_hard = recbf_is_hard(s->problem, row);
    const double factor = 1.0 / root(square);
    set_scaled(normal, factor, a, s->n);
    s->offset[row] = factor * (s->problem->b[row] / unit);
    s->compliance[row] = is_hard ? 0.0 : ((factor / root(s->problem->penalty[row])) / unit);
    return true;
}

/* Loads a row as this stage sees it. Returns false if it plays no part. */
static bool load_for_stage(const solver *s, int row) {
    const bool is_physical = row >= s->first_physical;
    if (((s->stage == STAGE_PHYSICAL) && !is_physical) || !load_row(s, row)) {
        return false;
    }
    if (!recbf_is_hard(s->problem, row)) {
        return !seeks_least(s) && recbf_is_finite(s->offset[row] + s->compliance[row]);
    }
    const bool is_shifted = is_physical ? s->physical_clash : (s->stage == STAGE_SHIFTED);
    const double *normal = vector_in(s, s->normals, row);
    const double lowest = is_shifted ? -dot(normal, s->anchor, s->n) : (-DBL_MAX / 4.0);
    s->offset[row] = (s->offset[row] > lowest) ? s->offset[row] : lowest;
    if (s->stage == (is_physical ? STAGE_PHYSICAL : STAGE_LEAST)) {
        s->compliance[row] = 1.0;
    }
    return true;
}

static bool is_active(const solver *s, int number) {
    for (int place = 0; place < s->active; ++place) {
        if (index_at(s->order, place) == number) {
            return true;
        }
    }
    return false;
}

static void enlist(solver *s, int number) {
    set_index(s->order, s->listed, number);
    ++s->listed;
}

/* Adds the bounds that u breaks to the candidates. */
static void scan_bounds(solver *s) {
    for (int j = 0; j < s->n; ++j) {
        const double lower = recbf_lower(s->problem, j);
        const double upper = recbf_upper(s->problem, j);
        const bool above = s->u[j] > upper;
        const int number = s->rows + j + (above ? s->n : 0);
        if ((above || (s->u[j] < lower)) && !is_active(s, number)) {
            double *normal = vector_in(s, s->normals, number);
            set_zero(normal, s->n);
            normal[j] = above ? -1.0 : 1.0;
            s->offset[number] = above ? upper : -lower;
            s->compliance[number] = 0.0;
            enlist(s, number);
        }
    }
}

/* Makes the rows that u breaks the candidates. Returns whether it meets all that are not active. */
static bool scan_rows(solver *s) {
    const recbf_problem *problem = s->problem;
    bool all_met = true;
    s->listed = s->active;
    for (int row = 0; row < s->rows; ++row) {
        const double value = dot(recbf_row(problem, row), s->u, s->n) + problem->b[row];
        if ((recbf_is_reliable(value) && (value > 0.0)) || is_active(s, row) ||
            recbf_meets(problem, row, s->u)) {
            continue;
        }
        all_met = false;
        if (!recbf_is_finite(value) && !recbf_row_is_finite(problem, row)) {
            s->rows_finite = false;
        }
        if (load_for_stage(s, row)) {
            enlist(s, row);
        }
    }
    return all_met;
}

/* Removes the rounding error that steps leave in the active hard constraints. An input that a
 * correction leaves far smaller than itself becomes exactly 0, the only value that meets a row
 * through the origin to relative accuracy. */
static void refine(const solver *s) {
    double moved = 1.0;
    for (int pass = 0; (pass < REFINE_PASSES) && (moved > 0.0); ++pass) {
        moved = 0.0;
        copy_vector(s->scratch, s->u, s->n);
        for (int place = 0; place < s->active; ++place) {
            const double value = is_hard_at(s, place) ? residual_at(s, place, 1.0) : 0.0;
            if (recbf_magnitude(value) != 0U) {
                add_scaled(s->u, -value, dual_at(s, place), s->n);
                moved += fabs(value);
            }
        }
        for (int j = 0; j < s->n; ++j) {
            if ((s->u[j] != s->scratch[j]) &&
                ((REACH * fabs(s->u[j])) < (moved + fabs(s->scratch[j])))) {
                s->u[j] = 0.0;
            }
        }
    }
}

/* ---- The cost ---- */

/* Sets the scratch vector to W x. Only the symmetric part of a matrix counts in the cost. */
static void weigh(const solver *s, const double *x) {
    const int n = s->n;
    set_zero(s->scratch, n);
    for (int j = 0; j < n; ++j) {
        if (s->cost == NULL) {
            s->scratch[j] = recbf_weight(s->problem, j) * x[j];
        }
        for (int i = 0; (s->cost != NULL) && (x[j] != 0.0) && (i < n); ++i) {
            s->scratch[i] += (0.5 * x[j]) * (s->cost[(i * n) + j] + s->cost[(j * n) + i]);
        }
    }
}

/* Makes the vectors of the basis cost 1 each and independent in the cost matrix (Gram and Schmidt).
 * Returns false if some move costs no more than rounding error: W is not positive definite. */
static bool orthonormalise(const solver *s) {
    for (int k = 0; k < s->n; ++k) {
        double *vector = vector_in(s, s->basis, k);
        double error = 0.0;
        for (int j = 0; j <= k; ++j) {
            error += (2.0 * s->rounding) * fabs(vector[j] * s->cost[(j * s->n) + j] * vector[j]);
        }
        weigh(s, vector);
        const double square = dot(s->scratch, vector, s->n);
        if (!recbf_is_finite(square) || (square <= error)) {
            return false;
        }
        for (int i = k + 1; i < s->n; ++i) {
            double *later = vector_in(s, s->basis, i);
            add_scaled(later, -dot(s->scratch, later, s->n) / square, vector, k + 1);
        }
        set_scaled(vector, 1.0 / root(square), vector, k + 1);
    }
    return true;
}

/* Empties the active set. Returns false if the cost matrix is not positive definite. */
static bool reset_basis(solver *s) {
    s->active = 0;
    s->first_free = 0;
    set_zero(s->basis, s->n * s->n);
    for (int j = 0; j < s->n; ++j) {
        s->basis[(j * s->n) + j] =
            seeks_least(s) ? REACH : (1.0 / root(recbf_weight(s->problem, j)));
    }
    return seeks_least(s) || (s->cost == NULL) || orthonormalise(s);
}

/* ---- The active set and its factorisation ---- */

/* Fills `along` for the free vectors. Returns the fastest of them, or -1 if none moves `normal`. */
static int find_fastest(const solver *s, const double *normal) {
    int fastest = -1;
    double top_speed = DBL_MIN;
    for (int k = s->first_free; k < s->n; ++k) {
        const double *vector = vector_in(s, s->basis, k);
        s->along[k] = dot(vector, normal, s->n);
        if (s->careful &&
            (fabs(s->along[k]) <= share_of_terms(vector, normal, 0.0, s->rounding, s->n))) {
            s->along[k] = 0.0;
        }
        if (fabs(s->along[k]) > top_speed) {
            top_speed = fabs(s->along[k]);
            fastest = k;
        }
    }
    return fastest;
}

/* Reflects the free vectors so that only the first moves `normal`, and returns how fast it does.
 * This is Householder's reflection. Pivoting on the fastest vector keeps short ones accurate. */
static double align(const solver *s, const double *normal) {
    const int n = s->n;
    const int fastest = find_fastest(s, normal);
    if (fastest < 0) {
        return 0.0;
    }
    const double top_speed = s->along[fastest];
    double *mirror = vector_in(s, s->basis, fastest);
    double square = 1.0;
    s->along[fastest] = 0.0;
    copy_vector(s->scratch, mirror, n);
    for (int k = s->first_free; k < n; ++k) {
        s->along[k] /= top_speed;
        if (s->along[k] != 0.0) {
            square += s->along[k] * s->along[k];
            add_scaled(s->scratch, s->along[k], vector_in(s, s->basis, k), n);
        }
    }
    const double length = root(square);
    add_scaled(mirror, 1.0 / length, s->scratch, n);
    for (int k = s->first_free; k < n; ++k) {
        if (s->along[k] != 0.0) {
            add_scaled(vector_in(s, s->basis, k), -s->along[k] / (length + 1.0), mirror, n);
        }
    }
    double *first = vector_in(s, s->basis, s->first_free);
    copy_vector(mirror, first, n);
    set_scaled(first, 1.0 / length, s->scratch, n);
    return top_speed * length;
}

/* Whether `vector` moves the entering constraint by rounding error only: it gains next to nothing
 * on it, against the terms of the hard constraints that it has to keep. */
static bool is_dependent(const solver *s, const double *vector) {
    double gain = 0.0;
    double doubt = 0.0;
    for (int place = 0; place <= s->active; ++place) {
        if ((place == s->active) || is_hard_at(s, place)) {
            const double *normal = normal_at(s, place);
            const double share = PARALLEL_SHARE * fabs(s->rate[place]);
            gain += s->rate[place] * dot(normal, vector, s->n);
            doubt += share_of_terms(normal, vector, 0.0, share, s->n);
        }
    }
    return fabs(gain) <= doubt;
}

/* Sets each active constraint's rate to the product of its dual vector with x. */
static void set_rates(const solver *s, const double *x) {
    for (int place = 0; place < s->active; ++place) {
        s->rate[place] = dot(dual_at(s, place), x, s->n);
    }
}

/* Adds `factor` times its rate times x to each active dual vector. */
static void update_duals(const solver *s, double factor, const double *x) {
    for (int place = 0; place < s->active; ++place) {
        add_scaled(dual_at(s, place), factor * s->rate[place], x, s->n);
    }
}

/* Finds the rates and the dual vector of the entering constraint. Returns its pivot, whose square
 * is how fast the constraint rises with its multiplier. */
static double prepare(solver *s) {
    const double *normal = normal_at(s, s->active);
    const double compliance = compliance_at(s, s->active);
    double *dual = dual_at(s, s->active);
    set_rates(s, normal);
    s->rate[s->active] = -1.0;
    set_zero(dual, s->n);
    const double speed = align(s, normal);
    if (speed == 0.0) {
        return compliance;
    }
    const double *first = vector_in(s, s->basis, s->first_free);
    if ((speed * speed) <= ((SUSPECT_ANGLE * SUSPECT_ANGLE) * dot(first, first, s->n))) {
        s->careful = true;
        if (is_dependent(s, first)) {
            return compliance;
        }
    }
    double pivot = fabs(speed);
    if (!is_hard_at(s, s->active)) { /* the hypotenuse, safe from overflow and underflow */
        const double unit = pivot + compliance;
        const double sides[2] = {pivot / unit, compliance / unit};
        pivot = unit * root(dot(sides, sides, 2));
    }
    set_scaled(dual, (speed / pivot) / pivot, first, s->n);
    return pivot;
}

/* Follows `prepare`. A hard constraint uses up the first free vector. A soft one only shortens it,
 * so the basis stays n x n however many soft rows act. */
static void activate(solver *s, double pivot) {
    const bool is_hard = is_hard_at(s, s->active);
    update_duals(s, -1.0, dual_at(s, s->active));
    s->careful = s->careful || !is_hard;
    if (s->first_free < s->n) {
        double *first = vector_in(s, s->basis, s->first_free);
        if (is_hard) {
            ++s->first_free;
        } else {
            set_scaled(first, compliance_at(s, s->active) / pivot, first, s->n);
        }
    }
    ++s->active;
}

/* Factorises the active set afresh. */
static void refactorise(solver *s) {
    const int count = s->active;
    (void)reset_basis(s);
    while (s->active < count) {
        activate(s, prepare(s));
    }
}

/* Undoes `activate` for a hard constraint: its dual vector becomes a free vector. */
static void release_hard(solver *s, const double *dual) {
    weigh(s, dual);
    const double scale = 1.0 / root(dot(s->scratch, dual, s->n));
    --s->first_free;
    double *freed = vector_in(s, s->basis, s->first_free);
    set_scaled(freed, scale, dual, s->n);
    set_rates(s, s->scratch);
    update_duals(s, -scale, freed);
}

/* Undoes `activate` for a soft constraint. `kept` is the share of a move along its normal that the
 * other constraints resist without it. */
static void release_soft(const solver *s, const double *normal, const double *dual, double kept) {
    if (align(s, normal) != 0.0) {
        double *first = vector_in(s, s->basis, s->first_free);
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
    copy_vector(dual, dual_at(s, place), s->n);

    --s->active;
    const int last = s->active;
    swap_indices(s->order, place, last);
    swap_indices(s->order, last, last + 1);
    s->multiplier[place] = s->multiplier[last];
    s->multiplier[last] = s->multiplier[last + 1];
    copy_vector(dual_at(s, place), dual_at(s, last), s->n);

    const double kept = 1.0 - dot(normal, dual, s->n);
    if (!s->careful) {
        release_hard(s, dual);
    } else if (!is_hard && (kept > 0.1)) {
        release_soft(s, normal, dual, kept);
    } else {
        refactorise(s);
    }
}

/* ---- The search ---- */

/* Makes the most violated candidate the entering constraint and returns its violation, or 0 if
 * there is none. Candidates that hold leave the list. */
static double choose(solver *s) {
    double worst = 0.0;
    int kept = s->active;
    int chosen = kept;
    for (int place = s->active; place < s->listed; ++place) {
        const double value = s->careful ? residual_at(s, place, 2.0) : value_at(s, place);
        if (value < 0.0) {
            set_index(s->order, kept, index_at(s->order, place));
            chosen = (value < worst) ? kept : chosen;
            worst = (value < worst) ? value : worst;
            ++kept;
        }
    }
    s->listed = kept;
    if (kept == s->active) {
        return 0.0;
    }
    swap_indices(s->order, s->active, chosen);
    return -worst;
}

/* As `choose`, but looks for new candidates when the list runs out. */
static double find_next(solver *s) {
    if (s->careful) {
        refine(s);
    }
    const double violation = choose(s);
    if (s->listed > s->active) {
        return violation;
    }
    if (!s->careful) {
        refine(s);
    }
    (void)scan_rows(s);
    scan_bounds(s);
    return choose(s);
}

/* Raises the entering constraint's multiplier until it holds, dropping every constraint whose own
 * multiplier reaches 0 on the way. If neither u nor a multiplier can give way, they conflict. */
static recbf_status enforce(solver *s, double violation, int step_limit) {
    double remaining = violation;
    s->multiplier[s->active] = 0.0;
    while (s->steps < step_limit) {
        ++s->steps;
        const double pivot = prepare(s);
        const double inverse = 1.0 / (pivot + DBL_MIN);
        const double full_rise = remaining * inverse * inverse;
        double rise = recbf_is_finite(full_rise) ? full_rise : DBL_MAX;
        int blocker = -1;
        for (int place = 0; place < s->active; ++place) {
            if (fabs(s->multiplier[place]) < (rise * s->rate[place])) {
                rise = fabs(s->multiplier[place]) / s->rate[place];
                blocker = place;
            }
        }
        if ((blocker < 0) && (recbf_magnitude(pivot) == 0U)) {
            return RECBF_INFEASIBLE;
        }
        const double gained = (blocker < 0) ? remaining : (rise * pivot * pivot);
        add_scaled(s->multiplier, -rise, s->rate, s->active + 1);
        add_scaled(s->u, gained, dual_at(s, s->active), s->n);
        if (blocker < 0) {
            activate(s, pivot);
            return RECBF_OK;
        }
        remaining -= gained;
        drop(s, blocker);
    }
    return RECBF_STEP_LIMIT;
}

/* Enforces constraints until u meets them all, as this stage sees them. */
static recbf_status search(solver *s, int step_limit) {
    recbf_status status = RECBF_OK;
    while (status == RECBF_OK) {
        const double violation = find_next(s);
        if (s->listed == s->active) {
            break;
        }
        status = enforce(s, violation, step_limit);
    }
    return status;
}

/* ---- The stages ---- */

/* Least violation has a small cost on the distance from the anchor, which pulls the answer towards
 * it. This moves u and the multipliers to where they would be with the present u as the anchor. */
static void remove_pull(const solver *s) {
    for (int j = 0; j < s->n; ++j) {
        s->scratch[j] = (s->u[j] - s->anchor[j]) / (REACH * REACH);
    }
    set_rates(s, s->scratch);
    add_scaled(s->multiplier, -1.0, s->rate, s->active);
    for (int k = s->first_free; k < s->n; ++k) {
        const double *vector = vector_in(s, s->basis, k);
        add_scaled(s->u, dot(vector, s->scratch, s->n), vector, s->n);
    }
}

/* Runs one stage. The first inherits its candidates from the scan of the nominal input. */
static recbf_status run_stage(solver *s, search_stage stage) {
    const int step_limit = s->steps + RECBF_SEARCH_STEPS(s->n, s->rows);
    s->stage = stage;
    s->careful = stage != STAGE_EXACT;
    s->listed = (stage == STAGE_EXACT) ? s->listed : 0;
    (void)reset_basis(s);
    copy_vector(s->u, seeks_least(s) ? s->anchor : s->nominal, s->n);
    scan_bounds(s);
    recbf_status status = search(s, step_limit);
    if ((status == RECBF_OK) && seeks_least(s)) {
        remove_pull(s);
        status = search(s, step_limit);
    }
    if ((status == RECBF_STEP_LIMIT) && (stage != STAGE_EXACT)) {
        s->out_of_steps = true;
    }
    return status;
}

/* Runs a stage that seeks the least violation, and makes its answer the anchor. */
static bool move_anchor(solver *s, search_stage stage) {
    if ((run_stage(s, stage) != RECBF_OK) || (recbf_finite(s->u, s->n) == 0)) {
        return false;
    }
    recbf_set_clipped(s->problem, s->u, s->anchor);
    return true;
}

/* Follows a search: puts u inside the bounds, or on the anchor if the search came to nothing.
 * Returns whether it came to something. */
static bool settle(const solver *s, recbf_status status) {
    const bool found = (status == RECBF_OK) && (recbf_finite(s->u, s->n) != 0);
    recbf_set_clipped(s->problem, found ? s->u : s->anchor, s->u);
    return found;
}

/* Follows a conflict, in which the rates weigh the constraints so that their normals cancel.
 * Returns whether what is left is far more than their tolerances could close. */
static bool is_clear_conflict(const solver *s) {
    double gap = 0.0;
    double doubt = 0.0;
    for (int place = 0; place <= s->active; ++place) {
        gap += s->rate[place] * value_at(s, place);
        doubt += terms_at(s, place, fabs(s->rate[place]) / REACH);
    }
    return gap > doubt;
}

/* Follows STAGE_LEAST. Returns whether its answer is the only one: the active constraints all push,
 * and they leave no direction free. */
static bool is_unique(const solver *s) {
    bool unique = true;
    for (int place = 0; place < s->active; ++place) {
        unique = unique && (s->multiplier[place] > (terms_at(s, place, 1.0 / REACH) + DBL_MIN));
    }
    for (int k = s->first_free; k < s->n; ++k) {
        const double *vector = vector_in(s, s->basis, k);
        unique = unique && (dot(vector, vector, s->n) < REACH);
    }
    return unique;
}

/* Sets u to the input of least cost among those of least violation. Returns whether it found it. */
static bool resolve_conflict(solver *s) {
    bool anchored = move_anchor(s, STAGE_LEAST);
    if (!anchored && (s->first_physical < s->rows)) {
        (void)move_anchor(s, STAGE_PHYSICAL);
        s->physical_clash = true;
        anchored = move_anchor(s, STAGE_LEAST);
    }
    if (anchored && is_unique(s)) {
        return settle(s, RECBF_OK);
    }
    const bool found = settle(s, run_stage(s, STAGE_SHIFTED));
    for (int j = 0; j < s->n; ++j) { /* the relaxation must not pull an input off its bound */
        const double anchor = s->anchor[j];
        if (((anchor == recbf_lower(s->problem, j)) || (anchor == recbf_upper(s->problem, j))) &&
            (fabs(s->u[j] - anchor) < (10.0 * s->rounding * fabs(anchor)))) {
            s->u[j] = anchor;
        }
    }
    return found;
}

/* ---- The call ---- */

/* Sets u to the answer, starting from the fallback, and gives it its status. */
static recbf_status decide(solver *s) {
    /* With a cost matrix, clipping does not give the nearest input inside the bounds. */
    bool is_answer = scan_rows(s);
    for (int j = 0; (s->cost != NULL) && (j < s->n); ++j) {
        is_answer = is_answer && (s->u[j] == s->nominal[j]);
    }
    if (!s->rows_finite) {
        return RECBF_NOT_FINITE;
    }
    bool is_hopeless = false;
    if (!is_answer) {
        set_zero(s->anchor, s->n);
        const recbf_status status = run_stage(s, STAGE_EXACT);
        is_hopeless = (status == RECBF_INFEASIBLE) && is_clear_conflict(s);
        is_answer = settle(s, status);
    }
    if (is_answer && recbf_accepts(s->problem, s->u)) {
        return RECBF_OK;
    }
    is_answer = !is_hopeless && settle(s, run_stage(s, STAGE_RELAXED));
    if (is_answer && recbf_accepts(s->problem, s->u)) {
        return RECBF_OK;
    }
    is_answer = resolve_conflict(s);
    if (recbf_accepts(s->problem, s->u)) {
        return is_answer ? RECBF_OK : RECBF_STEP_LIMIT;
    }
    return s->out_of_steps ? RECBF_STEP_LIMIT : RECBF_INFEASIBLE;
}

/* Takes the next `count` numbers of the workspace. */
static double *take(const recbf_workspace *workspace, int *used, int count) {
    double *part = &workspace->numbers[*used];
    *used += count;
    return part;
}

/* Divides the workspace into its parts, whose sizes add up to RECBF_NUMBER_COUNT. */
static void lay_out(solver *s, const recbf_workspace *workspace) {
    const int n = s->n;
    const int constraints = s->rows + (2 * n);
    const int places = s->rows + n + 1; /* at most n bounds are active, and one constraint enters */
    int used = 0;
    s->nominal = take(workspace, &used, n);
    s->anchor = take(workspace, &used, n);
    s->scratch = take(workspace, &used, n);
    s->along = take(workspace, &used, n);
    s->basis = take(workspace, &used, n * n);
    s->normals = take(workspace, &used, constraints * n);
    s->offset = take(workspace, &used, constraints);
    s->compliance = take(workspace, &used, constraints);
    s->duals = take(workspace, &used, places * n);
    s->multiplier = take(workspace, &used, places);
    s->rate = take(workspace, &used, places);
    s->order = workspace->indices;
}

/* As recbf_validate, for what a full problem adds. */
static recbf_status validate_full(const recbf_full_problem *full,
                                  const recbf_workspace *workspace) {
    const recbf_problem *base = &full->base;
    if ((full->cost != NULL) && (recbf_finite(full->cost, base->inputs * base->inputs) == 0)) {
        return RECBF_NOT_FINITE;
    }
    bool valid = ((full->cost == NULL) || (base->weight == NULL)) && (full->physical_rows >= 0) &&
                 (full->physical_rows <= base->rows) &&
                 (workspace->number_count >= RECBF_NUMBER_COUNT(base->inputs, base->rows)) &&
                 (workspace->index_count >= RECBF_INDEX_COUNT(base->inputs, base->rows));
    for (int i = 1; valid && (i <= full->physical_rows); ++i) {
        valid = recbf_is_hard(base, base->rows - i);
    }
    return valid ? RECBF_OK : RECBF_INVALID;
}

static void report(const solver *s, const int *origin, recbf_status status, recbf_info *info) {
    info->steps = s->steps;
    if (status != RECBF_OK) {
        recbf_report_failures(s->problem, s->u, origin, info);
    }
    for (int place = 0; place < s->active; ++place) {
        const int row = index_at(s->order, place);
        if ((row < s->rows) && ((status == RECBF_OK) || !recbf_is_hard(s->problem, row) ||
                                recbf_meets(s->problem, row, s->u))) {
            recbf_set_add(&info->acted, (origin != NULL) ? origin[row] : row);
        }
    }
}

recbf_status recbf_solve_full(const recbf_full_problem *problem, const double *u_nominal, double *u,
                              const recbf_workspace *workspace, recbf_info *info) {
    const recbf_problem *base = &problem->base;
    recbf_clear_info(info);
    if (!recbf_sizes_fit(base)) {
        return RECBF_INVALID;
    }
    solver s;
    (void)memset(&s, 0, sizeof(s));
    s.problem = base;
    s.cost = problem->cost;
    s.n = base->inputs;
    s.rows = base->rows;
    s.rounding = ((double)s.n + 2.0) * (DBL_EPSILON / 2.0);
    s.stage = STAGE_EXACT;
    s.rows_finite = true;
    s.u = u;

    recbf_status status = recbf_validate(base, u_nominal, info);
    if (status == RECBF_OK) {
        status = validate_full(problem, workspace);
    }
    if (status == RECBF_OK) {
        s.first_physical = s.rows - problem->physical_rows;
        lay_out(&s, workspace);
        copy_vector(s.nominal, u_nominal, s.n);
    }
    recbf_set_clipped(base, u_nominal, u);
    if (status == RECBF_OK) {
        status = ((s.cost == NULL) || reset_basis(&s)) ? decide(&s) : RECBF_INVALID;
    }
    if (info != NULL) {
        report(&s, problem->origin, status, info);
    }
    return status;
}

recbf_status recbf_solve(const recbf_problem *problem, const double *u_nominal, double *u,
                         recbf_work *work, recbf_info *info) {
    const recbf_full_problem full = {*problem, 0, NULL, NULL};
    recbf_workspace workspace = {work, 0, NULL, 0};
    if (recbf_sizes_fit(problem)) {
        workspace.number_count = RECBF_NUMBER_COUNT(problem->inputs, problem->rows);
        workspace.index_count = RECBF_INDEX_COUNT(problem->inputs, problem->rows);
        workspace.indices = (int *)(void *)&work[workspace.number_count]; /* see index_at */
    }
    return recbf_solve_full(&full, u_nominal, u, &workspace, info);
}

/* ==== End of double precision ==== */
#endif

#ifndef RECBF_NO_SINGLE
/* ==== Single precision: written by make_single.py from the text above. Do not edit. ==== */

/* A constraint is a row or a bound. They are numbered: the rows, the lower bounds, the upper
 * bounds. Each asks for normal . u + offset + compliance^2 multiplier >= 0, where the normal has
 * length 1 and a hard constraint has compliance 0.
 *
 * The active constraints hold with equality. The dual vector of each is the cheapest move that
 * raises it by 1 and keeps the others. The free vectors span the moves that keep them all. */
typedef struct {
    const recbf_problemf *problem;
    const float *cost;
    int n; /* the number of inputs, and so the length of every vector */
    int rows;
    int first_physical;
    float rounding; /* bounds the error of a row's value, as a share of its terms */

    search_stage stage;
    bool careful;        /* doubt small numbers, and refine at every step */
    bool rows_finite;    /* cleared by a scan that meets a NaN or an infinity */
    bool physical_clash; /* the physical rows and the bounds conflict among themselves */
    bool out_of_steps;
    int steps;
    int active;     /* places below this hold the active constraints; this one, the entering one */
    int listed;     /* places from `active` up to this hold the candidates */
    int first_free; /* the vectors of the basis from this one on are free */

    /* Vectors. */
    float *u;
    float *nominal;
    float *anchor; /* the point of least violation */
    float *scratch;
    /* By vector of the basis. Each is a move that costs 1. */
    float *basis;
    float *along; /* how fast it moves the constraint in hand */
    /* By constraint number. A constraint is loaded only once u breaks it. */
    float *normals;
    float *offset;
    float *compliance;
    /* By place. */
    int *order; /* the constraint's number */
    float *duals;
    float *multiplier; /* never negative, but for rounding */
    float *rate;       /* how fast the multiplier falls during a step */
} solverf;

/* ---- Vectors ---- */

/* The next two take their entries in pairs, which compilers turn into vector instructions. */
static inline float dotf(const float *x, const float *y, int n) {
    float sum[2] = {0.0F, 0.0F};
    const ptrdiff_t last = (ptrdiff_t)n - 1;
    for (ptrdiff_t j = 0; j < last; j += 2) {
        sum[0] += x[j] * y[j];
        sum[1] += x[j + 1] * y[j + 1];
    }
    const float pairs = sum[0] + sum[1];
    return ((n % 2) != 0) ? (pairs + (x[last] * y[last])) : pairs;
}

static inline void add_scaledf(float *to, float factor, const float *x, int n) {
    const ptrdiff_t last = (ptrdiff_t)n - 1;
    for (ptrdiff_t j = 0; j < last; j += 2) {
        const float second = to[j + 1] + (factor * x[j + 1]);
        to[j] += factor * x[j];
        to[j + 1] = second;
    }
    if ((n % 2) != 0) {
        to[last] += factor * x[last];
    }
}

static inline void set_scaledf(float *to, float factor, const float *x, int n) {
    for (int j = 0; j < n; ++j) {
        to[j] = factor * x[j];
    }
}

static inline void copy_vectorf(float *to, const float *x, int n) {
    set_scaledf(to, 1.0F, x, n);
}

static inline void set_zerof(float *to, int n) {
    (void)memset(to, 0, (size_t)n * sizeof(*to));
}

/* `share` of the size of the terms of x . y + b. It cannot overflow before they do. */
static inline float share_of_termsf(const float *x, const float *y, float b, float share, int n) {
    float sum = share * fabsf(b);
    for (int j = 0; j < n; ++j) {
        sum += share * fabsf(x[j] * y[j]);
    }
    return sum;
}

/* Without a sign, errno stays untouched. */
static inline float rootf(float x) {
    return sqrtf(fabsf(x));
}

static inline float *vector_inf(const solverf *s, float *vectors, int index) {
    const int first = index * s->n;
    return &vectors[first];
}

/* ---- Constraints ---- */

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

static inline bool seeks_leastf(const solverf *s) {
    return (s->stage == STAGE_PHYSICAL) || (s->stage == STAGE_LEAST);
}

/* The value of a constraint, or 0 if `margin` times its rounding error explains it. After the first
 * stage hard rows are relaxed. Bounds get no tolerance, so u lands on them exactly. */
static float residual_atf(const solverf *s, int place, float margin) {
    const bool is_row = index_at(s->order, place) < s->rows;
    const float error = is_row ? terms_atf(s, place, s->rounding) : 0.0F;
    float value = value_atf(s, place);
    if ((s->stage != STAGE_EXACT) && is_hard_atf(s, place)) {
        value += ((seeks_leastf(s) && !s->physical_clash) ? 1.0F : 3.0F) * error;
    }
    return (fabsf(value) <= ((margin * error) + FLT_MIN)) ? 0.0F : value;
}

/* Loads a row, scaled to length 1. Returns false if it does not depend on u. */
static bool load_rowf(const solverf *s, int row) {
    const float *a = recbf_rowf(s->problem, row);
    float *normal = vector_inf(s, s->normals, row);
    float square = dotf(a, a, s->n);
    float unit = 1.0F;
    if (!recbf_is_reliablef(square)) {
        unit = recbf_largestf(a, s->n);
        if (unit == 0.0F) {
            return false;
        }
        for (int j = 0; j < s->n; ++j) {
            normal[j] = a[j] / unit;
        }
        a = normal;
        square = dotf(a, a, s->n);
    }
    const bool is_hard = recbf_is_hardf(s->problem, row);
    const float factor = 1.0F / rootf(square);
    set_scaledf(normal, factor, a, s->n);
    s->offset[row] = factor * (s->problem->b[row] / unit);
    s->compliance[row] = is_hard ? 0.0F : ((factor / rootf(s->problem->penalty[row])) / unit);
    return true;
}

/* Loads a row as this stage sees it. Returns false if it plays no part. */
static bool load_for_stagef(const solverf *s, int row) {
    const bool is_physical = row >= s->first_physical;
    if (((s->stage == STAGE_PHYSICAL) && !is_physical) || !load_rowf(s, row)) {
        return false;
    }
    if (!recbf_is_hardf(s->problem, row)) {
        return !seeks_leastf(s) && recbf_is_finitef(s->offset[row] + s->compliance[row]);
    }
    const bool is_shifted = is_physical ? s->physical_clash : (s->stage == STAGE_SHIFTED);
    const float *normal = vector_inf(s, s->normals, row);
    const float lowest = is_shifted ? -dotf(normal, s->anchor, s->n) : (-FLT_MAX / 4.0F);
    s->offset[row] = (s->offset[row] > lowest) ? s->offset[row] : lowest;
    if (s->stage == (is_physical ? STAGE_PHYSICAL : STAGE_LEAST)) {
        s->compliance[row] = 1.0F;
    }
    return true;
}

static bool is_activef(const solverf *s, int number) {
    for (int place = 0; place < s->active; ++place) {
        if (index_at(s->order, place) == number) {
            return true;
        }
    }
    return false;
}

static void enlistf(solverf *s, int number) {
    set_index(s->order, s->listed, number);
    ++s->listed;
}

/* Adds the bounds that u breaks to the candidates. */
static void scan_boundsf(solverf *s) {
    for (int j = 0; j < s->n; ++j) {
        const float lower = recbf_lowerf(s->problem, j);
        const float upper = recbf_upperf(s->problem, j);
        const bool above = s->u[j] > upper;
        const int number = s->rows + j + (above ? s->n : 0);
        if ((above || (s->u[j] < lower)) && !is_activef(s, number)) {
            float *normal = vector_inf(s, s->normals, number);
            set_zerof(normal, s->n);
            normal[j] = above ? -1.0F : 1.0F;
            s->offset[number] = above ? upper : -lower;
            s->compliance[number] = 0.0F;
            enlistf(s, number);
        }
    }
}

/* Makes the rows that u breaks the candidates. Returns whether it meets all that are not active. */
static bool scan_rowsf(solverf *s) {
    const recbf_problemf *problem = s->problem;
    bool all_met = true;
    s->listed = s->active;
    for (int row = 0; row < s->rows; ++row) {
        const float value = dotf(recbf_rowf(problem, row), s->u, s->n) + problem->b[row];
        if ((recbf_is_reliablef(value) && (value > 0.0F)) || is_activef(s, row) ||
            recbf_meetsf(problem, row, s->u)) {
            continue;
        }
        all_met = false;
        if (!recbf_is_finitef(value) && !recbf_row_is_finitef(problem, row)) {
            s->rows_finite = false;
        }
        if (load_for_stagef(s, row)) {
            enlistf(s, row);
        }
    }
    return all_met;
}

/* Removes the rounding error that steps leave in the active hard constraints. An input that a
 * correction leaves far smaller than itself becomes exactly 0, the only value that meets a row
 * through the origin to relative accuracy. */
static void refinef(const solverf *s) {
    float moved = 1.0F;
    for (int pass = 0; (pass < REFINE_PASSES) && (moved > 0.0F); ++pass) {
        moved = 0.0F;
        copy_vectorf(s->scratch, s->u, s->n);
        for (int place = 0; place < s->active; ++place) {
            const float value = is_hard_atf(s, place) ? residual_atf(s, place, 1.0F) : 0.0F;
            if (recbf_magnitudef(value) != 0U) {
                add_scaledf(s->u, -value, dual_atf(s, place), s->n);
                moved += fabsf(value);
            }
        }
        for (int j = 0; j < s->n; ++j) {
            if ((s->u[j] != s->scratch[j]) &&
                ((REACHF * fabsf(s->u[j])) < (moved + fabsf(s->scratch[j])))) {
                s->u[j] = 0.0F;
            }
        }
    }
}

/* ---- The cost ---- */

/* Sets the scratch vector to W x. Only the symmetric part of a matrix counts in the cost. */
static void weighf(const solverf *s, const float *x) {
    const int n = s->n;
    set_zerof(s->scratch, n);
    for (int j = 0; j < n; ++j) {
        if (s->cost == NULL) {
            s->scratch[j] = recbf_weightf(s->problem, j) * x[j];
        }
        for (int i = 0; (s->cost != NULL) && (x[j] != 0.0F) && (i < n); ++i) {
            s->scratch[i] += (0.5F * x[j]) * (s->cost[(i * n) + j] + s->cost[(j * n) + i]);
        }
    }
}

/* Makes the vectors of the basis cost 1 each and independent in the cost matrix (Gram and Schmidt).
 * Returns false if some move costs no more than rounding error: W is not positive definite. */
static bool orthonormalisef(const solverf *s) {
    for (int k = 0; k < s->n; ++k) {
        float *vector = vector_inf(s, s->basis, k);
        float error = 0.0F;
        for (int j = 0; j <= k; ++j) {
            error += (2.0F * s->rounding) * fabsf(vector[j] * s->cost[(j * s->n) + j] * vector[j]);
        }
        weighf(s, vector);
        const float square = dotf(s->scratch, vector, s->n);
        if (!recbf_is_finitef(square) || (square <= error)) {
            return false;
        }
        for (int i = k + 1; i < s->n; ++i) {
            float *later = vector_inf(s, s->basis, i);
            add_scaledf(later, -dotf(s->scratch, later, s->n) / square, vector, k + 1);
        }
        set_scaledf(vector, 1.0F / rootf(square), vector, k + 1);
    }
    return true;
}

/* Empties the active set. Returns false if the cost matrix is not positive definite. */
static bool reset_basisf(solverf *s) {
    s->active = 0;
    s->first_free = 0;
    set_zerof(s->basis, s->n * s->n);
    for (int j = 0; j < s->n; ++j) {
        s->basis[(j * s->n) + j] =
            seeks_leastf(s) ? REACHF : (1.0F / rootf(recbf_weightf(s->problem, j)));
    }
    return seeks_leastf(s) || (s->cost == NULL) || orthonormalisef(s);
}

/* ---- The active set and its factorisation ---- */

/* Fills `along` for the free vectors. Returns the fastest of them, or -1 if none moves `normal`. */
static int find_fastestf(const solverf *s, const float *normal) {
    int fastest = -1;
    float top_speed = FLT_MIN;
    for (int k = s->first_free; k < s->n; ++k) {
        const float *vector = vector_inf(s, s->basis, k);
        s->along[k] = dotf(vector, normal, s->n);
        if (s->careful &&
            (fabsf(s->along[k]) <= share_of_termsf(vector, normal, 0.0F, s->rounding, s->n))) {
            s->along[k] = 0.0F;
        }
        if (fabsf(s->along[k]) > top_speed) {
            top_speed = fabsf(s->along[k]);
            fastest = k;
        }
    }
    return fastest;
}

/* Reflects the free vectors so that only the first moves `normal`, and returns how fast it does.
 * This is Householder's reflection. Pivoting on the fastest vector keeps short ones accurate. */
static float alignf(const solverf *s, const float *normal) {
    const int n = s->n;
    const int fastest = find_fastestf(s, normal);
    if (fastest < 0) {
        return 0.0F;
    }
    const float top_speed = s->along[fastest];
    float *mirror = vector_inf(s, s->basis, fastest);
    float square = 1.0F;
    s->along[fastest] = 0.0F;
    copy_vectorf(s->scratch, mirror, n);
    for (int k = s->first_free; k < n; ++k) {
        s->along[k] /= top_speed;
        if (s->along[k] != 0.0F) {
            square += s->along[k] * s->along[k];
            add_scaledf(s->scratch, s->along[k], vector_inf(s, s->basis, k), n);
        }
    }
    const float length = rootf(square);
    add_scaledf(mirror, 1.0F / length, s->scratch, n);
    for (int k = s->first_free; k < n; ++k) {
        if (s->along[k] != 0.0F) {
            add_scaledf(vector_inf(s, s->basis, k), -s->along[k] / (length + 1.0F), mirror, n);
        }
    }
    float *first = vector_inf(s, s->basis, s->first_free);
    copy_vectorf(mirror, first, n);
    set_scaledf(first, 1.0F / length, s->scratch, n);
    return top_speed * length;
}

/* Whether `vector` moves the entering constraint by rounding error only: it gains next to nothing
 * on it, against the terms of the hard constraints that it has to keep. */
static bool is_dependentf(const solverf *s, const float *vector) {
    float gain = 0.0F;
    float doubt = 0.0F;
    for (int place = 0; place <= s->active; ++place) {
        if ((place == s->active) || is_hard_atf(s, place)) {
            const float *normal = normal_atf(s, place);
            const float share = PARALLEL_SHAREF * fabsf(s->rate[place]);
            gain += s->rate[place] * dotf(normal, vector, s->n);
            doubt += share_of_termsf(normal, vector, 0.0F, share, s->n);
        }
    }
    return fabsf(gain) <= doubt;
}

/* Sets each active constraint's rate to the product of its dual vector with x. */
static void set_ratesf(const solverf *s, const float *x) {
    for (int place = 0; place < s->active; ++place) {
        s->rate[place] = dotf(dual_atf(s, place), x, s->n);
    }
}

/* Adds `factor` times its rate times x to each active dual vector. */
static void update_dualsf(const solverf *s, float factor, const float *x) {
    for (int place = 0; place < s->active; ++place) {
        add_scaledf(dual_atf(s, place), factor * s->rate[place], x, s->n);
    }
}

/* Finds the rates and the dual vector of the entering constraint. Returns its pivot, whose square
 * is how fast the constraint rises with its multiplier. */
static float preparef(solverf *s) {
    const float *normal = normal_atf(s, s->active);
    const float compliance = compliance_atf(s, s->active);
    float *dual = dual_atf(s, s->active);
    set_ratesf(s, normal);
    s->rate[s->active] = -1.0F;
    set_zerof(dual, s->n);
    const float speed = alignf(s, normal);
    if (speed == 0.0F) {
        return compliance;
    }
    const float *first = vector_inf(s, s->basis, s->first_free);
    if ((speed * speed) <= ((SUSPECT_ANGLEF * SUSPECT_ANGLEF) * dotf(first, first, s->n))) {
        s->careful = true;
        if (is_dependentf(s, first)) {
            return compliance;
        }
    }
    float pivot = fabsf(speed);
    if (!is_hard_atf(s, s->active)) { /* the hypotenuse, safe from overflow and underflow */
        const float unit = pivot + compliance;
        const float sides[2] = {pivot / unit, compliance / unit};
        pivot = unit * rootf(dotf(sides, sides, 2));
    }
    set_scaledf(dual, (speed / pivot) / pivot, first, s->n);
    return pivot;
}

/* Follows `prepare`. A hard constraint uses up the first free vector. A soft one only shortens it,
 * so the basis stays n x n however many soft rows act. */
static void activatef(solverf *s, float pivot) {
    const bool is_hard = is_hard_atf(s, s->active);
    update_dualsf(s, -1.0F, dual_atf(s, s->active));
    s->careful = s->careful || !is_hard;
    if (s->first_free < s->n) {
        float *first = vector_inf(s, s->basis, s->first_free);
        if (is_hard) {
            ++s->first_free;
        } else {
            set_scaledf(first, compliance_atf(s, s->active) / pivot, first, s->n);
        }
    }
    ++s->active;
}

/* Factorises the active set afresh. */
static void refactorisef(solverf *s) {
    const int count = s->active;
    (void)reset_basisf(s);
    while (s->active < count) {
        activatef(s, preparef(s));
    }
}

/* Undoes `activate` for a hard constraint: its dual vector becomes a free vector. */
static void release_hardf(solverf *s, const float *dual) {
    weighf(s, dual);
    const float scale = 1.0F / rootf(dotf(s->scratch, dual, s->n));
    --s->first_free;
    float *freed = vector_inf(s, s->basis, s->first_free);
    set_scaledf(freed, scale, dual, s->n);
    set_ratesf(s, s->scratch);
    update_dualsf(s, -scale, freed);
}

/* Undoes `activate` for a soft constraint. `kept` is the share of a move along its normal that the
 * other constraints resist without it. */
static void release_softf(const solverf *s, const float *normal, const float *dual, float kept) {
    if (alignf(s, normal) != 0.0F) {
        float *first = vector_inf(s, s->basis, s->first_free);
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
    copy_vectorf(dual, dual_atf(s, place), s->n);

    --s->active;
    const int last = s->active;
    swap_indices(s->order, place, last);
    swap_indices(s->order, last, last + 1);
    s->multiplier[place] = s->multiplier[last];
    s->multiplier[last] = s->multiplier[last + 1];
    copy_vectorf(dual_atf(s, place), dual_atf(s, last), s->n);

    const float kept = 1.0F - dotf(normal, dual, s->n);
    if (!s->careful) {
        release_hardf(s, dual);
    } else if (!is_hard && (kept > 0.1F)) {
        release_softf(s, normal, dual, kept);
    } else {
        refactorisef(s);
    }
}

/* ---- The search ---- */

/* Makes the most violated candidate the entering constraint and returns its violation, or 0 if
 * there is none. Candidates that hold leave the list. */
static float choosef(solverf *s) {
    float worst = 0.0F;
    int kept = s->active;
    int chosen = kept;
    for (int place = s->active; place < s->listed; ++place) {
        const float value = s->careful ? residual_atf(s, place, 2.0F) : value_atf(s, place);
        if (value < 0.0F) {
            set_index(s->order, kept, index_at(s->order, place));
            chosen = (value < worst) ? kept : chosen;
            worst = (value < worst) ? value : worst;
            ++kept;
        }
    }
    s->listed = kept;
    if (kept == s->active) {
        return 0.0F;
    }
    swap_indices(s->order, s->active, chosen);
    return -worst;
}

/* As `choose`, but looks for new candidates when the list runs out. */
static float find_nextf(solverf *s) {
    if (s->careful) {
        refinef(s);
    }
    const float violation = choosef(s);
    if (s->listed > s->active) {
        return violation;
    }
    if (!s->careful) {
        refinef(s);
    }
    (void)scan_rowsf(s);
    scan_boundsf(s);
    return choosef(s);
}

/* Raises the entering constraint's multiplier until it holds, dropping every constraint whose own
 * multiplier reaches 0 on the way. If neither u nor a multiplier can give way, they conflict. */
static recbf_status enforcef(solverf *s, float violation, int step_limit) {
    float remaining = violation;
    s->multiplier[s->active] = 0.0F;
    while (s->steps < step_limit) {
        ++s->steps;
        const float pivot = preparef(s);
        const float inverse = 1.0F / (pivot + FLT_MIN);
        const float full_rise = remaining * inverse * inverse;
        float rise = recbf_is_finitef(full_rise) ? full_rise : FLT_MAX;
        int blocker = -1;
        for (int place = 0; place < s->active; ++place) {
            if (fabsf(s->multiplier[place]) < (rise * s->rate[place])) {
                rise = fabsf(s->multiplier[place]) / s->rate[place];
                blocker = place;
            }
        }
        if ((blocker < 0) && (recbf_magnitudef(pivot) == 0U)) {
            return RECBF_INFEASIBLE;
        }
        const float gained = (blocker < 0) ? remaining : (rise * pivot * pivot);
        add_scaledf(s->multiplier, -rise, s->rate, s->active + 1);
        add_scaledf(s->u, gained, dual_atf(s, s->active), s->n);
        if (blocker < 0) {
            activatef(s, pivot);
            return RECBF_OK;
        }
        remaining -= gained;
        dropf(s, blocker);
    }
    return RECBF_STEP_LIMIT;
}

/* Enforces constraints until u meets them all, as this stage sees them. */
static recbf_status searchf(solverf *s, int step_limit) {
    recbf_status status = RECBF_OK;
    while (status == RECBF_OK) {
        const float violation = find_nextf(s);
        if (s->listed == s->active) {
            break;
        }
        status = enforcef(s, violation, step_limit);
    }
    return status;
}

/* ---- The stages ---- */

/* Least violation has a small cost on the distance from the anchor, which pulls the answer towards
 * it. This moves u and the multipliers to where they would be with the present u as the anchor. */
static void remove_pullf(const solverf *s) {
    for (int j = 0; j < s->n; ++j) {
        s->scratch[j] = (s->u[j] - s->anchor[j]) / (REACHF * REACHF);
    }
    set_ratesf(s, s->scratch);
    add_scaledf(s->multiplier, -1.0F, s->rate, s->active);
    for (int k = s->first_free; k < s->n; ++k) {
        const float *vector = vector_inf(s, s->basis, k);
        add_scaledf(s->u, dotf(vector, s->scratch, s->n), vector, s->n);
    }
}

/* Runs one stage. The first inherits its candidates from the scan of the nominal input. */
static recbf_status run_stagef(solverf *s, search_stage stage) {
    const int step_limit = s->steps + RECBF_SEARCH_STEPS(s->n, s->rows);
    s->stage = stage;
    s->careful = stage != STAGE_EXACT;
    s->listed = (stage == STAGE_EXACT) ? s->listed : 0;
    (void)reset_basisf(s);
    copy_vectorf(s->u, seeks_leastf(s) ? s->anchor : s->nominal, s->n);
    scan_boundsf(s);
    recbf_status status = searchf(s, step_limit);
    if ((status == RECBF_OK) && seeks_leastf(s)) {
        remove_pullf(s);
        status = searchf(s, step_limit);
    }
    if ((status == RECBF_STEP_LIMIT) && (stage != STAGE_EXACT)) {
        s->out_of_steps = true;
    }
    return status;
}

/* Runs a stage that seeks the least violation, and makes its answer the anchor. */
static bool move_anchorf(solverf *s, search_stage stage) {
    if ((run_stagef(s, stage) != RECBF_OK) || (recbf_finitef(s->u, s->n) == 0)) {
        return false;
    }
    recbf_set_clippedf(s->problem, s->u, s->anchor);
    return true;
}

/* Follows a search: puts u inside the bounds, or on the anchor if the search came to nothing.
 * Returns whether it came to something. */
static bool settlef(const solverf *s, recbf_status status) {
    const bool found = (status == RECBF_OK) && (recbf_finitef(s->u, s->n) != 0);
    recbf_set_clippedf(s->problem, found ? s->u : s->anchor, s->u);
    return found;
}

/* Follows a conflict, in which the rates weigh the constraints so that their normals cancel.
 * Returns whether what is left is far more than their tolerances could close. */
static bool is_clear_conflictf(const solverf *s) {
    float gap = 0.0F;
    float doubt = 0.0F;
    for (int place = 0; place <= s->active; ++place) {
        gap += s->rate[place] * value_atf(s, place);
        doubt += terms_atf(s, place, fabsf(s->rate[place]) / REACHF);
    }
    return gap > doubt;
}

/* Follows STAGE_LEAST. Returns whether its answer is the only one: the active constraints all push,
 * and they leave no direction free. */
static bool is_uniquef(const solverf *s) {
    bool unique = true;
    for (int place = 0; place < s->active; ++place) {
        unique = unique && (s->multiplier[place] > (terms_atf(s, place, 1.0F / REACHF) + FLT_MIN));
    }
    for (int k = s->first_free; k < s->n; ++k) {
        const float *vector = vector_inf(s, s->basis, k);
        unique = unique && (dotf(vector, vector, s->n) < REACHF);
    }
    return unique;
}

/* Sets u to the input of least cost among those of least violation. Returns whether it found it. */
static bool resolve_conflictf(solverf *s) {
    bool anchored = move_anchorf(s, STAGE_LEAST);
    if (!anchored && (s->first_physical < s->rows)) {
        (void)move_anchorf(s, STAGE_PHYSICAL);
        s->physical_clash = true;
        anchored = move_anchorf(s, STAGE_LEAST);
    }
    if (anchored && is_uniquef(s)) {
        return settlef(s, RECBF_OK);
    }
    const bool found = settlef(s, run_stagef(s, STAGE_SHIFTED));
    for (int j = 0; j < s->n; ++j) { /* the relaxation must not pull an input off its bound */
        const float anchor = s->anchor[j];
        if (((anchor == recbf_lowerf(s->problem, j)) || (anchor == recbf_upperf(s->problem, j))) &&
            (fabsf(s->u[j] - anchor) < (10.0F * s->rounding * fabsf(anchor)))) {
            s->u[j] = anchor;
        }
    }
    return found;
}

/* ---- The call ---- */

/* Sets u to the answer, starting from the fallback, and gives it its status. */
static recbf_status decidef(solverf *s) {
    /* With a cost matrix, clipping does not give the nearest input inside the bounds. */
    bool is_answer = scan_rowsf(s);
    for (int j = 0; (s->cost != NULL) && (j < s->n); ++j) {
        is_answer = is_answer && (s->u[j] == s->nominal[j]);
    }
    if (!s->rows_finite) {
        return RECBF_NOT_FINITE;
    }
    bool is_hopeless = false;
    if (!is_answer) {
        set_zerof(s->anchor, s->n);
        const recbf_status status = run_stagef(s, STAGE_EXACT);
        is_hopeless = (status == RECBF_INFEASIBLE) && is_clear_conflictf(s);
        is_answer = settlef(s, status);
    }
    if (is_answer && recbf_acceptsf(s->problem, s->u)) {
        return RECBF_OK;
    }
    is_answer = !is_hopeless && settlef(s, run_stagef(s, STAGE_RELAXED));
    if (is_answer && recbf_acceptsf(s->problem, s->u)) {
        return RECBF_OK;
    }
    is_answer = resolve_conflictf(s);
    if (recbf_acceptsf(s->problem, s->u)) {
        return is_answer ? RECBF_OK : RECBF_STEP_LIMIT;
    }
    return s->out_of_steps ? RECBF_STEP_LIMIT : RECBF_INFEASIBLE;
}

/* Takes the next `count` numbers of the workspace. */
static float *takef(const recbf_workspacef *workspace, int *used, int count) {
    float *part = &workspace->numbers[*used];
    *used += count;
    return part;
}

/* Divides the workspace into its parts, whose sizes add up to RECBF_NUMBER_COUNT. */
static void lay_outf(solverf *s, const recbf_workspacef *workspace) {
    const int n = s->n;
    const int constraints = s->rows + (2 * n);
    const int places = s->rows + n + 1; /* at most n bounds are active, and one constraint enters */
    int used = 0;
    s->nominal = takef(workspace, &used, n);
    s->anchor = takef(workspace, &used, n);
    s->scratch = takef(workspace, &used, n);
    s->along = takef(workspace, &used, n);
    s->basis = takef(workspace, &used, n * n);
    s->normals = takef(workspace, &used, constraints * n);
    s->offset = takef(workspace, &used, constraints);
    s->compliance = takef(workspace, &used, constraints);
    s->duals = takef(workspace, &used, places * n);
    s->multiplier = takef(workspace, &used, places);
    s->rate = takef(workspace, &used, places);
    s->order = workspace->indices;
}

/* As recbf_validate, for what a full problem adds. */
static recbf_status validate_fullf(const recbf_full_problemf *full,
                                   const recbf_workspacef *workspace) {
    const recbf_problemf *base = &full->base;
    if ((full->cost != NULL) && (recbf_finitef(full->cost, base->inputs * base->inputs) == 0)) {
        return RECBF_NOT_FINITE;
    }
    bool valid = ((full->cost == NULL) || (base->weight == NULL)) && (full->physical_rows >= 0) &&
                 (full->physical_rows <= base->rows) &&
                 (workspace->number_count >= RECBF_NUMBER_COUNT(base->inputs, base->rows)) &&
                 (workspace->index_count >= RECBF_INDEX_COUNT(base->inputs, base->rows));
    for (int i = 1; valid && (i <= full->physical_rows); ++i) {
        valid = recbf_is_hardf(base, base->rows - i);
    }
    return valid ? RECBF_OK : RECBF_INVALID;
}

static void reportf(const solverf *s, const int *origin, recbf_status status, recbf_info *info) {
    info->steps = s->steps;
    if (status != RECBF_OK) {
        recbf_report_failuresf(s->problem, s->u, origin, info);
    }
    for (int place = 0; place < s->active; ++place) {
        const int row = index_at(s->order, place);
        if ((row < s->rows) && ((status == RECBF_OK) || !recbf_is_hardf(s->problem, row) ||
                                recbf_meetsf(s->problem, row, s->u))) {
            recbf_set_add(&info->acted, (origin != NULL) ? origin[row] : row);
        }
    }
}

recbf_status recbf_solve_fullf(const recbf_full_problemf *problem, const float *u_nominal, float *u,
                               const recbf_workspacef *workspace, recbf_info *info) {
    const recbf_problemf *base = &problem->base;
    recbf_clear_info(info);
    if (!recbf_sizes_fitf(base)) {
        return RECBF_INVALID;
    }
    solverf s;
    (void)memset(&s, 0, sizeof(s));
    s.problem = base;
    s.cost = problem->cost;
    s.n = base->inputs;
    s.rows = base->rows;
    s.rounding = ((float)s.n + 2.0F) * (FLT_EPSILON / 2.0F);
    s.stage = STAGE_EXACT;
    s.rows_finite = true;
    s.u = u;

    recbf_status status = recbf_validatef(base, u_nominal, info);
    if (status == RECBF_OK) {
        status = validate_fullf(problem, workspace);
    }
    if (status == RECBF_OK) {
        s.first_physical = s.rows - problem->physical_rows;
        lay_outf(&s, workspace);
        copy_vectorf(s.nominal, u_nominal, s.n);
    }
    recbf_set_clippedf(base, u_nominal, u);
    if (status == RECBF_OK) {
        status = ((s.cost == NULL) || reset_basisf(&s)) ? decidef(&s) : RECBF_INVALID;
    }
    if (info != NULL) {
        reportf(&s, problem->origin, status, info);
    }
    return status;
}

recbf_status recbf_solvef(const recbf_problemf *problem, const float *u_nominal, float *u,
                          recbf_workf *work, recbf_info *info) {
    const recbf_full_problemf full = {*problem, 0, NULL, NULL};
    recbf_workspacef workspace = {work, 0, NULL, 0};
    if (recbf_sizes_fitf(problem)) {
        workspace.number_count = RECBF_NUMBER_COUNT(problem->inputs, problem->rows);
        workspace.index_count = RECBF_INDEX_COUNT(problem->inputs, problem->rows);
        workspace.indices = (int *)(void *)&work[workspace.number_count]; /* see index_at */
    }
    return recbf_solve_fullf(&full, u_nominal, u, &workspace, info);
}

/* ==== End of single precision ==== */
#endif
