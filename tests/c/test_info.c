/* What recbf_info reports. */
#include "filter_case.h"
#include "suites.h"

#include <math.h>

static const struct {
    filter_case item;
    uint32_t acted, failed;
    int outside;
} cases[] = {
    {{"idle", {1, 2, LIST(1, 1), LIST(1, 1), LIST(0, 1)}}, 0, 0, 0},
    {{"idle outside the safe set", {1, 2, LIST(1, 1), LIST(1, 1), LIST(1, -1e-30)}}, 0, 0, 1},
    {{"one row", {1, 1, LIST(1), LIST(-1)}}, 1, 0, 0},
    {{"one row out of reach", {1, 1, LIST(1), LIST(-2), .upper = LIST(1)}, {-1}}, 1, 1, 0},
    {{"only the tighter row acts", {1, 2, LIST(1, 1), LIST(-1, -2)}}, 2, 0, 0},
    {{"a bound is no row", {2, 2, LIST(0, 1, 1, 1), LIST(9, -4), .upper = LIST(1, 9)}}, 2, 0, 0},
    {{"a soft row never fails", {1, 2, LIST(1, -1), LIST(-4, 1), .penalty = LIST(9, 0)}}, 3, 0, 0},
    {{"a zero row fails while another acts", {1, 3, LIST(1, 0, 1), LIST(9, -1, -1)}}, 4, 2, 0},
    {{"a row that is not finite fails", {1, 2, LIST(1, NAN), LIST(1, 1)}}, 0, 2, 0},
};

static void expect_set(const char *name, const recbf_row_set *set, uint32_t rows) {
    int count = 0;
    for (int row = 0; row < RECBF_SET_ROWS; ++row) {
        const int wanted = row < CASE_ROWS && ((rows >> row) & 1U);
        ck_assert_msg(recbf_set_has(set, row) == wanted, "%s: row %d", name, row);
        count += wanted;
    }
    ck_assert_int_eq(set->count, count);
}

START_TEST(names_the_rows) {
    const int index = _i / PRECISIONS;
    const outcome result = solve_case(&cases[index].item, _i % PRECISIONS);
    expect_set(cases[index].item.name, &result.info.acted, cases[index].acted);
    expect_set(cases[index].item.name, &result.info.failed, cases[index].failed);
    ck_assert_int_eq(result.info.outside, cases[index].outside);
}
END_TEST

START_TEST(late_rows_share_the_last_bit) {
    enum { ROWS = RECBF_SET_ROWS + 50 };
    double a[ROWS] = {0};
    double b[ROWS] = {0};
    a[100] = 1;
    b[100] = b[ROWS - 1] = b[ROWS - 2] = -1;
    const filter_case item = {.problem = {1, ROWS, a, b}};
    const recbf_info info = solve_case(&item, IN_DOUBLE).info;
    ck_assert(recbf_acted(&info, 100) && !recbf_acted(&info, ROWS - 1) && !recbf_acted(&info, -1));
    ck_assert(recbf_failed(&info, ROWS - 1) && recbf_failed(&info, RECBF_SET_ROWS - 1));
    ck_assert(!recbf_failed(&info, RECBF_SET_ROWS - 2));
    ck_assert_int_eq(info.failed.count, 2);
}
END_TEST

/* u_0 >= 1 and u_1 >= 1 act, the second under no number, and a row of zeros fails. */
START_TEST(rows_are_reported_under_their_origin) {
    const int origin[] = {4, -1, 2};
    const recbf_full_problem problem = {{2, 3, LIST(1, 0, 0, 1, 0, 0), LIST(-1, -1, -1)},
                                        .origin = origin};
    double numbers[RECBF_NUMBER_COUNT(2, 3)];
    int indices[RECBF_INDEX_COUNT(2, 3)];
    const recbf_workspace workspace = {numbers, COUNT(numbers), indices, COUNT(indices)};
    double u[2];
    recbf_info info;
    ck_assert_int_eq(recbf_solve_full(&problem, LIST(0, 0), u, &workspace, &info),
                     RECBF_INFEASIBLE);
    expect_set("acted", &info.acted, 1U << 4U);
    expect_set("failed", &info.failed, 1U << 2U);
}
END_TEST

TCase *info_tests(void) {
    TCase *tests = tcase_create("info");
    tcase_add_loop_test(tests, names_the_rows, 0, COUNT(cases) * PRECISIONS);
    tcase_add_test(tests, late_rows_share_the_last_bit);
    tcase_add_test(tests, rows_are_reported_under_their_origin);
    return tests;
}
