/* Generated filters. For the wall, x' = v, v' = u and psi = 1 - x, so with s = 1 - x - v < 0 the
 * barrier is h = 1 - x - s^2. */
#include "bounded_wall_filter.h"
#include "hasty_wall_filter.h"
#include "moving_wall_filter.h"
#include "single_wall_filter.h"
#include "suites.h"
#include "wall_filter.h"

#include <math.h>
#include <pthread.h>

static const double fast[2] = {0, 1.5};

START_TEST(the_wall_brakes) {
    double h = 0;
    double lfh = 0;
    double lgh = 0;
    double u = 0;
    recbf_info info;
    wall_eval(&wall_defaults, 0, fast, &h, &lfh, &lgh);
    ck_assert_double_eq(h, 0.75);
    ck_assert_int_eq(wall_filter(&wall_defaults, 0, fast, &u, &u, &info), RECBF_OK);
    ck_assert_double_eq_tol(u, -2.25, 1e-15);
    ck_assert(recbf_acted(&info, WALL_H_WALL) && !info.outside);
}
END_TEST

START_TEST(bounds_that_are_too_tight_give_full_braking) {
    double u = 0;
    ck_assert_int_eq(bounded_wall_filter(&bounded_wall_defaults, 0, fast, &u, &u, NULL),
                     RECBF_INFEASIBLE);
    ck_assert_double_eq(u, -1);
}
END_TEST

START_TEST(a_parameter_that_crosses_the_bounds_is_invalid) {
    const bounded_wall_params crossed = {.limit = -1};
    double u = 0;
    ck_assert_int_eq(bounded_wall_filter(&crossed, 0, fast, &u, &u, NULL), RECBF_INVALID);
}
END_TEST

START_TEST(a_small_row_is_not_a_zero_row) {
    const double x[2] = {0, 1 + 1e-9};
    double u = 0;
    ck_assert_int_eq(wall_filter(&wall_defaults, 0, x, &u, &u, NULL), RECBF_OK);
    ck_assert_double_eq_tol(u, -1.5, 1e-6);
}
END_TEST

START_TEST(a_state_or_time_that_is_not_finite_is_caught) {
    const double bad[][3] = {{0, NAN, 0}, {NAN, 0, 0}, {0, -INFINITY, 0}, {0, 0, NAN}};
    const float narrow[2] = {(float)bad[_i][0], (float)bad[_i][1]};
    double u = 3;
    float uf = 3;
    ck_assert_int_eq(wall_filter(&wall_defaults, bad[_i][2], bad[_i], &u, &u, NULL),
                     RECBF_NOT_FINITE);
    ck_assert_int_eq(
        single_wall_filter(&single_wall_defaults, (float)bad[_i][2], narrow, &uf, &uf, NULL),
        RECBF_NOT_FINITE);
    ck_assert(u == 3 && uf == 3);
}
END_TEST

START_TEST(the_rate_includes_time) {
    const double x = 1.5;
    double u = 0;
    ck_assert_int_eq(moving_wall_filter(&moving_wall_defaults, 0, &x, &u, &u, NULL), RECBF_OK);
    ck_assert_double_eq_tol(u, -0.5, 1e-15);
}
END_TEST

START_TEST(a_refuted_barrier_is_infeasible_at_its_counterexample) {
    double h = 0;
    double a = 1;
    double b = 0;
    double u = 0;
    hasty_wall_rows(&hasty_wall_defaults, 0, fast, &h, &a, &b);
    ck_assert(a == 0 && b == -0.5);
    ck_assert_int_eq(hasty_wall_filter(&hasty_wall_defaults, 0, fast, &u, &u, NULL),
                     RECBF_INFEASIBLE);
}
END_TEST

/* Counts wrong answers. At x = 0 and v = 1 + s, the row asks for u <= -3 (1 + s) / 2. */
static void *count_wrong_answers(void *count) {
    for (int i = 0; i < 20000; ++i) {
        const double s = 0.25 * (1 + (i % 8));
        const double x[2] = {0, 1 + s};
        const float narrow[2] = {0, (float)(1 + s)};
        const double wanted = -1.5 - (1.5 * s);
        double u = 0;
        float uf = 0;
        wall_filter(&wall_defaults, 0, x, &u, &u, NULL);
        single_wall_filter(&single_wall_defaults, 0, narrow, &uf, &uf, NULL);
        *(int *)count += !(fabs(u - wanted) < 1e-14 && fabs((double)uf - wanted) < 1e-5);
    }
    return NULL;
}

START_TEST(both_precisions_run_on_two_threads) {
    int wrong[2] = {0, 0};
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, count_wrong_answers, &wrong[0]), 0);
    count_wrong_answers(&wrong[1]);
    ck_assert_int_eq(pthread_join(thread, NULL), 0);
    ck_assert_int_eq(wrong[0] + wrong[1], 0);
}
END_TEST

TCase *model_tests(void) {
    TCase *tests = tcase_create("models");
    tcase_add_test(tests, the_wall_brakes);
    tcase_add_test(tests, bounds_that_are_too_tight_give_full_braking);
    tcase_add_test(tests, a_parameter_that_crosses_the_bounds_is_invalid);
    tcase_add_test(tests, a_small_row_is_not_a_zero_row);
    tcase_add_loop_test(tests, a_state_or_time_that_is_not_finite_is_caught, 0, 4);
    tcase_add_test(tests, the_rate_includes_time);
    tcase_add_test(tests, a_refuted_barrier_is_infeasible_at_its_counterexample);
    tcase_add_test(tests, both_precisions_run_on_two_threads);
    return tests;
}
