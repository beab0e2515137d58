/* The general solver's state, and its place in the caller's memory. */
#pragma once

#include "linear_algebra.h"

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

/* ==== For each real type ==== */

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
    const real *cost_basis; /* with a cost matrix, the basis while nothing is active; or NULL */
    int n;                  /* the number of inputs, and so the length of every vector */
    int rows;
    int first_physical;
    real relaxation;  /* by so many rounding errors this stage relaxes each row */
    real least_pivot; /* of the active set, in the primal search */
    real rounding;    /* bounds the error of a row's value, as a share of its terms */

    int steps;
    int step_limit;
    int active; /* places below this hold the active constraints; this one, the entering one */
    int listed; /* places from `active` up to this hold the candidates */
    int rank;   /* the number of active hard constraints */

    /* Vectors. */
    real *u;
    real *nominal;
    real *incumbent; /* the best point so far: an accepted one, or that of least violation */
    real *scratch;
    /* By vector of the basis. Each is a move that costs 1. */
    real *basis;
    real *along; /* how fast it moves the constraint in hand */
    /* By constraint number. A constraint is loaded only once u breaks it. */
    real *normals;
    real *offset;
    real *compliance;
    /* By place: the active set, the entering constraint, and then the candidates. */
    int *order; /* the constraint's number */
    real *duals;
    real *multiplier; /* never negative, but for rounding */
    real *rate;       /* how fast the multiplier falls during a step */
} solver;

static inline void copy_vector(const solver *s, real *to, const real *x) {
    for (int j = 0; j < s->n; ++j) {
        to[j] = x[j];
    }
}

static inline real *vector_in(const solver *s, real *vectors, int index) {
    return &vectors[(ptrdiff_t)index * s->n];
}

/* Takes the next `count` of the numbers. */
static real *take(real *numbers, int *used, int count) {
    real *part = &numbers[*used];
    *used += count;
    return part;
}

/* Divides the numbers into the solver's parts, and returns the rest of the array. The parts and an
 * n x n basis for a cost matrix add up to RECBF_NUMBER_COUNT. */
static real *lay_out(solver *s, real *numbers) {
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
