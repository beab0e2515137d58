/* Times one recbf_solve from C, as DAQP's own timers do: the same clock around a single call. */
#include "recbf.h"

#include <time.h>

/* NOLINTNEXTLINE(misc-use-internal-linkage): Python calls it. */
double time_solve(const recbf_problem *problem, const double *u_nominal, double *u,
                  recbf_work *work) {
    struct timespec start;
    struct timespec end;
    recbf_info info;
    clock_gettime(CLOCK_MONOTONIC, &start);
    recbf_solve(problem, u_nominal, u, work, &info);
    clock_gettime(CLOCK_MONOTONIC, &end);
    return (double)(end.tv_sec - start.tv_sec) + (1e-9 * (double)(end.tv_nsec - start.tv_nsec));
}
