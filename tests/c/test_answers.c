/* Problems whose answers follow from their optimality conditions by a line of algebra. */
#include "filter_case.h"
#include "suites.h"

#include <math.h>

static const filter_case cases[] = {
    {"no rows", {1, 0, .upper = LIST(1)}, {3}, RECBF_OK, {1}},
    {"one row", {2, 1, LIST(3, 4), LIST(-25)}, {0}, RECBF_OK, {3, 4}},
    {"weights", {2, 1, LIST(1, 1), LIST(-5), .weight = LIST(1, 4)}, {0}, RECBF_OK, {4, 1}},
    {"a bound moves the rest of the work to the other input",
     {2, 1, LIST(1, 1), LIST(-3), .lower = LIST(-1, -5), .upper = LIST(1, 5)},
     {0},
     RECBF_OK,
     {1, 2}},
    {"a nominal input beyond a bound stays on it",
     {2, 1, LIST(1, 1), LIST(-1), .lower = LIST(-1, -5), .upper = LIST(1, 5)},
     {-9, 0},
     RECBF_OK,
     {-1, 2}},
    {"a nominal input beyond a bound is brought inside",
     {2, 1, LIST(1, 1), LIST(-4), .lower = LIST(-1, -5), .upper = LIST(1, 5)},
     {-3, 1},
     RECBF_OK,
     {0, 4}},
    {"infinite bounds",
     {2, 2, LIST(1, 1, 1, 0), LIST(-3, 9), .lower = LIST(-INFINITY, -INFINITY),
      .upper = LIST(1, INFINITY)},
     {0},
     RECBF_OK,
     {1, 2}},
    {"equal bounds",
     {2, 2, LIST(1, 1, 0, 1), LIST(-3, 0), .lower = LIST(0.5, -9), .upper = LIST(0.5, 9)},
     {0},
     RECBF_OK,
     {0.5, 2.5}},

    {"a zero row that fails", {2, 1, LIST(0, 0), LIST(-1)}, {0}, RECBF_INFEASIBLE, {0, 0}},
    {"a zero row that holds", {2, 1, LIST(0, 0), LIST(1)}, {2, 0}, RECBF_OK, {2, 0}},
    {"a zero row that only just holds", {2, 1, LIST(0, 0), LIST(0)}, {2, 0}, RECBF_OK, {2, 0}},
    {"a tiny row", {1, 1, LIST(1e-25), LIST(-2e-25)}, {0}, RECBF_OK, {2}},
    {"a huge row", {1, 2, LIST(1e37, 1), LIST(-2e37, 0)}, {-1e3}, RECBF_OK, {2}},
    {"terms that underflow", {1, 1, LIST(1e-30), LIST(0)}, {-1e-30}, RECBF_OK, {0}},
    {"rows of very different scales",
     {2, 2, LIST(1e6, 0, 0, 1e-6), LIST(-1e6, -1e-6)},
     {0},
     RECBF_OK,
     {1, 1}},
    {"a huge answer", {2, 2, LIST(1e-30, 0, 0, 1), LIST(-1e6, -1)}, {0}, RECBF_OK, {1e36, 1}},
    {"a weak input takes over from one on its bound",
     {2, 2, LIST(1, 1e-25, 1, 0), LIST(-3, 9), .upper = LIST(1, INFINITY)},
     {0},
     RECBF_OK,
     {1, 2e25}},
    {"a distant nominal input", {1, 1, LIST(-3), LIST(1)}, {1e30}, RECBF_OK, {1.0 / 3}},

    {"parallel rows", {2, 2, LIST(0.1, 0.7, 0.3, 2.1), LIST(-1, -6)}, {0}, RECBF_OK, {0.4, 2.8}},
    {"five rows through one point",
     {2, 5, LIST(1, 0, 1, 0, 0, 1, 1, 1, 2, 2), LIST(-1, -1, -1, -2, -4)},
     {0},
     RECBF_OK,
     {1, 1}},
    {"opposed rows that leave a line",
     {2, 2, LIST(0.1, 0.2, -0.3, -0.6), LIST(-0.3, 0.9)},
     {0},
     RECBF_OK,
     {0.6, 1.2}},
    {"rows that leave only the origin",
     {2, 3, LIST(1, 0.3, -0.7, 1, -0.1, -1), LIST(0, 0, 0)},
     {0.7, -1.9},
     RECBF_OK,
     {0, 0}},
    {"the most violated row is not active at the answer",
     {2, 3, LIST(0, 1, 1, 0.1, -1, 0.1), LIST(-2, -1, -1)},
     {0},
     RECBF_OK,
     {0, 10}},

    {"a soft row", {1, 1, LIST(2), LIST(-4), .penalty = LIST(0.25)}, {0}, RECBF_OK, {1}},
    {"a soft row that holds", {1, 1, LIST(2), LIST(4), .penalty = LIST(9)}, {-1}, RECBF_OK, {-1}},
    {"a soft row with no gradient",
     {1, 2, LIST(0, 1), LIST(-4, -1), .penalty = LIST(9, 0)},
     {0},
     RECBF_OK,
     {1}},
    {"a stiff soft row yields to a hard one",
     {1, 2, LIST(1, -1), LIST(-4, 1), .penalty = LIST(1e20, 0)},
     {0},
     RECBF_OK,
     {1}},
    {"a soft row yields to a bound",
     {1, 1, LIST(1), LIST(-4), .upper = LIST(1), .penalty = LIST(9)},
     {0},
     RECBF_OK,
     {1}},
    {"stiff soft rows share by their penalties",
     {1, 2, LIST(1, -1), LIST(-4, 0), .penalty = LIST(3e20, 1e20)},
     {0},
     RECBF_OK,
     {3}},

    {"infeasible: each input helps as far as it can",
     {3, 1, LIST(1, -2, 0), LIST(-9), .lower = LIST(-1, -1, -1), .upper = LIST(1, 1, 1)},
     {0, 0, 0.5},
     RECBF_INFEASIBLE,
     {1, -1, 0.5}},
    {"infeasible: rows meet half way whatever their scale",
     {1, 2, LIST(1e9, -1e-9), LIST(-3e9, 1e-9)},
     {7},
     RECBF_INFEASIBLE,
     {2}},
    {"infeasible: rows outside the conflict hold, and a free input stays nominal",
     {3, 4, LIST(1, 0, 0, -1, 0, 0, 0, 1, 0, 0, 0, 0), LIST(-9, 1, -1, -1)},
     {0, 0, 4},
     RECBF_INFEASIBLE,
     {5, 1, 4}},
    {"infeasible: a vanishing gradient still pushes to the bound",
     {2, 2, LIST(1e-30, 0, 0, 1), LIST(-1e30, -0.5), .lower = LIST(-1, -1), .upper = LIST(1, 1)},
     {0},
     RECBF_INFEASIBLE,
     {1, 0.5}},
    {"infeasible: rows opposed but for rounding have no distant answer",
     {2, 2, LIST(0.1, 0.7, -0.3, -2.1), LIST(-2, 0)},
     {0},
     RECBF_INFEASIBLE,
     {0.2, 1.4}},
    {"infeasible: soft rows do not count in the violation",
     {2, 3, LIST(1, 0, -1, 0, 1, 1), LIST(-3, 1, -6), .penalty = LIST(0, 0, 1)},
     {0},
     RECBF_INFEASIBLE,
     {2, 2}},
};

START_TEST(gives_the_known_answer) {
    expect_case(&cases[_i / PRECISIONS], _i % PRECISIONS);
}
END_TEST

static const filter_case double_cases[] = {
    {"rows at the ends of the range",
     {2, 2, LIST(1e-300, 0, 0, 1e300), LIST(-2e-300, -3e300)},
     {0, -1e10},
     RECBF_OK,
     {2, 3}},
    {"an answer at the end of the range",
     {1, 2, LIST(1e-300, 1), LIST(-1e7, 0)},
     {0},
     RECBF_OK,
     {1e307}},
    {"a narrow wedge", {2, 2, LIST(1, 1e-10, -1, 1e-10), LIST(-1, -1)}, {0}, RECBF_OK, {0, 1e10}},
};

START_TEST(uses_the_range_of_double) {
    expect_case(&double_cases[_i], IN_DOUBLE);
}
END_TEST

START_TEST(an_answer_beyond_the_range_is_infeasible) {
    const double small = _i == IN_SINGLE ? 1e-30 : 1e-300;
    const filter_case item = {.problem = {1, 1, LIST(small), LIST(-1 / small)}};
    const outcome result = solve_case(&item, _i);
    ck_assert_int_eq(result.status, RECBF_INFEASIBLE);
    ck_assert_double_finite(result.u[0]);
}
END_TEST

START_TEST(a_safe_nominal_input_keeps_its_bits) {
    const filter_case item = {.problem = {3, 1, LIST(1, 1, 1), LIST(1), .lower = LIST(-1, 0, 0)},
                              .nominal = {-0.0, 0x1.234568p-3, 0x1p100}};
    const outcome result = solve_case(&item, _i);
    ck_assert_int_eq(result.status, RECBF_OK);
    ck_assert_mem_eq(result.u, item.nominal, sizeof result.u);
    ck_assert_int_eq(result.info.steps, 0);
}
END_TEST

START_TEST(the_acceptance_test_refuses_each_kind_of_bad_input) {
    const recbf_problem problem = {
        2, 2, LIST(1, 0, 1, 0), LIST(-1, -9), NULL, LIST(-5, -5), LIST(5, 5), NULL, LIST(0, 1)};
    const recbf_problem no_rows = {1, 0};
    ck_assert(recbf_accepts(&problem, LIST(1 - 1e-15, 5)));
    ck_assert(!recbf_accepts(&problem, LIST(1 - 1e-14, 5)));
    ck_assert(!recbf_accepts(&problem, LIST(1, 5.001)));
    ck_assert(!recbf_accepts(&problem, LIST(1, -5.001)));
    ck_assert(!recbf_accepts(&no_rows, LIST(NAN)));
    ck_assert(!recbf_accepts(&no_rows, LIST(INFINITY)));
}
END_TEST

/* The row is broken by 25 roundings, which an inexact scaling of its subnormal entry would hide. */
START_TEST(a_subnormal_entry_keeps_its_digits) {
    const float a[] = {4.5885450e-01F, -1.2156649e-07F, 5.1339372e-41F};
    const float u[] = {1.43506895e-27F, 0, -1.28262540e+13F};
    const volatile float subnormal = a[2];
    const int is_flushed = subnormal == 0;
    ck_assert_int_eq(recbf_row_holdsf(a, 0, u, 3), is_flushed);
}
END_TEST

TCase *answer_tests(void) {
    TCase *tests = tcase_create("answers");
    tcase_add_loop_test(tests, gives_the_known_answer, 0, COUNT(cases) * PRECISIONS);
    tcase_add_loop_test(tests, uses_the_range_of_double, 0, COUNT(double_cases));
    tcase_add_loop_test(tests, an_answer_beyond_the_range_is_infeasible, 0, PRECISIONS);
    tcase_add_loop_test(tests, a_safe_nominal_input_keeps_its_bits, 0, PRECISIONS);
    tcase_add_test(tests, the_acceptance_test_refuses_each_kind_of_bad_input);
    tcase_add_test(tests, a_subnormal_entry_keeps_its_digits);
    return tests;
}
