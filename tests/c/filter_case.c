#include "filter_case.h"

#include <check.h>
#include <math.h>
#include <stdlib.h>

static const float *narrow(float *to, const double *from, int count) {
    for (int i = 0; from && i < count; ++i) {
        to[i] = (float)from[i];
    }
    return from ? to : NULL;
}

static void solve_in_single(const filter_case *item, void *work, outcome *result) {
    const recbf_problem *p = &item->problem;
    float arrays[8][CASE_ROWS * CASE_INPUTS] = {{0}};
    const recbf_problemf problem = {
        p->inputs,
        p->rows,
        narrow(arrays[0], p->a, p->rows * p->inputs),
        narrow(arrays[1], p->b, p->rows),
        narrow(arrays[2], p->h, p->rows),
        narrow(arrays[3], p->lower, p->inputs),
        narrow(arrays[4], p->upper, p->inputs),
        narrow(arrays[5], p->weight, p->inputs),
        narrow(arrays[6], p->penalty, p->rows),
    };
    float *u = arrays[7];
    result->status =
        recbf_solvef(&problem, narrow(u, item->nominal, p->inputs), u, work, &result->info);
    for (int j = 0; j < CASE_INPUTS; ++j) {
        result->u[j] = (double)u[j];
    }
}

outcome solve_case(const filter_case *item, int precision) {
    const recbf_problem *p = &item->problem;
    const size_t element = precision == IN_SINGLE ? sizeof(recbf_workf) : sizeof(recbf_work);
    const size_t bytes = element * (size_t)RECBF_WORK_SIZE(p->inputs, p->rows);
    void *work = malloc(bytes);
    outcome result;
    ck_assert_ptr_nonnull(work);
    memset(work, 0xff, bytes);
    memset(&result, 0xff, sizeof result);
    if (precision == IN_SINGLE) {
        solve_in_single(item, work, &result);
    } else {
        result.status = recbf_solve(p, item->nominal, result.u, work, &result.info);
    }
    free(work);
    return result;
}

static int is_bound(const double *bounds, int input, double value) {
    return bounds && bounds[input] == value;
}

void expect_case(const filter_case *item, int precision) {
    const recbf_problem *p = &item->problem;
    const outcome result = solve_case(item, precision);
    ck_assert_msg(result.status == item->status, "%s: %s", item->name,
                  recbf_status_name(result.status));
    const int most_steps = RECBF_MAX_STEPS(p->inputs, p->rows);
    ck_assert_int_le(result.info.steps, most_steps);
    for (int j = 0; j < p->inputs && j < CASE_INPUTS; ++j) {
        const double wanted = item->u[j];
        const double share = precision == IN_SINGLE ? 1e-5 : 1e-13;
        const int on_bound = is_bound(p->lower, j, wanted) || is_bound(p->upper, j, wanted);
        const int exact = on_bound && (item->status != RECBF_INFEASIBLE || p->inputs == 1);
        const double allowed = exact ? 0 : share * (wanted == 0 ? 1 : fabs(wanted));
        ck_assert_msg(fabs(result.u[j] - wanted) <= allowed, "%s: u[%d] is %.17g, not %.17g",
                      item->name, j, result.u[j], wanted);
    }
}
