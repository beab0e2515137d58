/* Numbers that are not finite, and problems that make no sense. */
#include "filter_case.h"
#include "suites.h"

#include <math.h>

static const filter_case cases[] = {
    {"a nominal input that is not finite counts as 0",
     {3, 0, .lower = LIST(1, -1, -1), .upper = LIST(2, 1, 1)},
     {NAN, INFINITY, 5},
     RECBF_NOT_FINITE,
     {1, 0, 1}},
    {"a lower bound that is NaN",
     {1, 0, .lower = LIST(NAN), .upper = LIST(1)},
     {5},
     RECBF_NOT_FINITE,
     {1}},
    {"an upper bound that is NaN",
     {1, 0, .lower = LIST(1), .upper = LIST(-NAN)},
     {-5},
     RECBF_NOT_FINITE,
     {1}},
    {"crossed bounds",
     {2, 0, .lower = LIST(2, 0), .upper = LIST(1, 3)},
     {0, 5},
     RECBF_INVALID,
     {1, 3}},
    {"a lower bound of infinity", {1, 0, .lower = LIST(INFINITY)}, {5}, RECBF_INVALID, {5}},
    {"an upper bound of minus infinity", {1, 0, .upper = LIST(-INFINITY)}, {5}, RECBF_INVALID, {5}},
    {"a weight of 0", {1, 1, LIST(1), LIST(-9), .weight = LIST(0)}, {5}, RECBF_INVALID, {5}},
    {"a negative penalty", {1, 1, LIST(1), LIST(-9), .penalty = LIST(-1)}, {5}, RECBF_INVALID, {5}},
};

START_TEST(falls_back_to_the_clipped_nominal_input) {
    expect_case(&cases[_i / PRECISIONS], _i % PRECISIONS);
}
END_TEST

/* The input 0 multiplies some of the bad entries, and the first row fails before they are read. */
START_TEST(any_entry_that_is_not_finite_is_caught) {
    const double bad[] = {NAN, INFINITY, -INFINITY};
    double numbers[] = {1, 0, 0, 1, /* b */ -9, 1, /* h */ 1, 1, /* weight */ 1, 1, /* penalty */ 0,
                        1};
    const filter_case item = {
        "bad entry",
        {2, 2, numbers, numbers + 4, numbers + 6, NULL, LIST(2, 2), numbers + 8, numbers + 10},
        {5, 0},
        RECBF_NOT_FINITE,
        {2, 0}};
    for (int i = 0; i < COUNT(numbers); ++i) {
        const double good = numbers[i];
        numbers[i] = bad[_i / PRECISIONS];
        expect_case(&item, _i % PRECISIONS);
        numbers[i] = good;
    }
}
END_TEST

START_TEST(impossible_sizes_touch_nothing) {
    const recbf_problem problems[] = {
        {0, 1}, {-1, 1}, {1, -1}, {RECBF_MAX_INPUTS + 1, 1}, {1, RECBF_MAX_ROWS + 1}};
    for (int i = 0; i < COUNT(problems); ++i) {
        ck_assert_int_eq(recbf_solve(&problems[i], NULL, NULL, NULL, NULL), RECBF_INVALID);
        const recbf_full_problem full = {problems[i]};
        ck_assert_int_eq(recbf_solve_full(&full, NULL, NULL, NULL, NULL), RECBF_INVALID);
    }
}
END_TEST

START_TEST(closed_forms_refuse_other_shapes) {
    const recbf_problem problems[] = {{0, 1}, {1, -1}, {2, 2}, {1, 1, .penalty = LIST(0)}};
    for (int i = 0; i < COUNT(problems); ++i) {
        ck_assert_int_eq(recbf_solve_one_input(&problems[i], NULL, NULL, NULL), RECBF_INVALID);
        ck_assert_int_eq(recbf_solve_one_row(&problems[i], NULL, NULL, NULL, NULL), RECBF_INVALID);
    }
}
END_TEST

START_TEST(a_faulty_full_problem_gets_the_fallback) {
    enum { NUMBERS = RECBF_NUMBER_COUNT(1, 1), INDICES = RECBF_INDEX_COUNT(1, 1) };
    const recbf_problem base = {1, 1, LIST(1), LIST(-1), .upper = LIST(2)};
    const recbf_problem weighted = {1, 1, LIST(1), LIST(-1), .upper = LIST(2), .weight = LIST(1)};
    const struct {
        recbf_full_problem problem;
        int number_count, index_count;
        recbf_status status;
    } items[] = {
        {{base, 1, LIST(1)}, NUMBERS, INDICES, RECBF_OK},
        {{base}, NUMBERS - 1, INDICES, RECBF_INVALID},
        {{base}, NUMBERS, INDICES - 1, RECBF_INVALID},
        {{base, -1}, NUMBERS, INDICES, RECBF_INVALID},
        {{base, 2}, NUMBERS, INDICES, RECBF_INVALID},
        {{base, 0, LIST(0)}, NUMBERS, INDICES, RECBF_INVALID},
        {{base, 0, LIST(NAN)}, NUMBERS, INDICES, RECBF_NOT_FINITE},
        {{weighted, 0, LIST(1)}, NUMBERS, INDICES, RECBF_INVALID},
    };
    double numbers[NUMBERS];
    int indices[INDICES];
    for (int i = 0; i < COUNT(items); ++i) {
        const recbf_workspace space = {numbers, items[i].number_count, indices,
                                       items[i].index_count};
        double u = 5;
        ck_assert_int_eq(recbf_solve_full(&items[i].problem, &u, &u, &space, NULL),
                         items[i].status);
        ck_assert_double_eq(u, 2);
    }
}
END_TEST

START_TEST(statuses_have_names) {
    ck_assert_str_eq(recbf_status_name(RECBF_OK), "ok");
    ck_assert_str_eq(recbf_status_name(RECBF_INFEASIBLE), "infeasible");
    ck_assert_str_eq(recbf_status_name(RECBF_NOT_FINITE), "not_finite");
    ck_assert_str_eq(recbf_status_name(RECBF_STEP_LIMIT), "step_limit");
    ck_assert_str_eq(recbf_status_name(RECBF_INVALID), "invalid");
    /* NOLINTNEXTLINE(clang-analyzer-optin.core.EnumCastOutOfRange) */
    ck_assert_str_eq(recbf_status_name(RECBF_INVALID + 1), "unknown");
}
END_TEST

TCase *fault_tests(void) {
    TCase *tests = tcase_create("faults");
    tcase_add_loop_test(tests, falls_back_to_the_clipped_nominal_input, 0,
                        COUNT(cases) * PRECISIONS);
    tcase_add_loop_test(tests, any_entry_that_is_not_finite_is_caught, 0, 3 * PRECISIONS);
    tcase_add_test(tests, impossible_sizes_touch_nothing);
    tcase_add_test(tests, closed_forms_refuse_other_shapes);
    tcase_add_test(tests, a_faulty_full_problem_gets_the_fallback);
    tcase_add_test(tests, statuses_have_names);
    return tests;
}
