/* Times one solve from C, as DAQP's own timers do: the same clock around a single call. */
#include "solver_calls.h"

#include <time.h>

enum { MOST_INPUTS = 12, MOST_ROWS = 500 };
enum {
    NUMBERS = RECBF_NUMBER_COUNT(MOST_INPUTS, MOST_ROWS),
    INDICES = RECBF_INDEX_COUNT(MOST_INPUTS, MOST_ROWS)
};

/* NOLINTNEXTLINE(misc-use-internal-linkage): Python calls it. */
double time_solve(int entry, const recbf_full_problem *problem, const double *u_nominal,
                  double *u) {
    static double numbers[NUMBERS + INDICES];
    static int indices[INDICES];
    const recbf_workspace workspace = {numbers, NUMBERS, indices, INDICES};
    struct timespec start;
    struct timespec end;
    recbf_info info;
    clock_gettime(CLOCK_MONOTONIC, &start);
    if (entry == FULL) {
        recbf_solve_full(problem, u_nominal, u, &workspace, &info);
    } else {
        recbf_solve(&problem->base, u_nominal, u, numbers, &info);
    }
    clock_gettime(CLOCK_MONOTONIC, &end);
    return (double)(end.tv_sec - start.tv_sec) + (1e-9 * (double)(end.tv_nsec - start.tv_nsec));
}
