/* The general solver: the order of its stages, and its entry points. RECBF_OK comes only from
 * `finish` and `decide`, straight after recbf_accepts has passed u, so it does not rest on the
 * searches. Functions come before their callers: read from the end. */
#include "closed_forms.h"
#include "dual_search.h"
#include "primal_search.h"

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

/* ==== For each real type ==== */

/* ---- The stages ---- */

/* Least violation is regularised by a small cost on the distance from the incumbent, which biases
 * the answer. This moves u to where it would be with the present u as the incumbent. */
static void remove_regularisation(const solver *s) {
    copy_vector(s, s->scratch, s->u);
    add_scaled(s->scratch, -1.0, s->incumbent, s->n);
    for (int k = s->rank; k < s->n; ++k) {
        const real *vector = vector_in(s, s->basis, k);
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
static recbf_status finish(solver *s, const real *u_nominal, recbf_status fault, recbf_info *info) {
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
static bool start(solver *s, const recbf_problem *problem, real *u, recbf_info *info) {
    if (info != NULL) {
        (void)memset(info, 0, sizeof(*info));
    }
    (void)memset(s, 0, sizeof(*s));
    s->problem = problem;
    s->n = problem->inputs;
    s->rows = problem->rows;
    s->first_physical = problem->rows;
    s->rounding = ((real)s->n + 2.0) * (REAL_EPSILON / 2.0);
    s->u = u;
    return recbf_sizes_fit(problem);
}

recbf_status recbf_solve(const recbf_problem *problem, const real *u_nominal, real *u,
                         recbf_work *work, recbf_info *info) {
    solver s;
    if (!start(&s, problem, u, info)) {
        return RECBF_INVALID;
    }
    s.order = (int *)(void *)lay_out(&s, work); /* see index_at */
    return finish(&s, u_nominal, RECBF_OK, info);
}

recbf_status recbf_solve_full(const recbf_full_problem *problem, const real *u_nominal, real *u,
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
        real *cost_basis = lay_out(&s, workspace->numbers);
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
