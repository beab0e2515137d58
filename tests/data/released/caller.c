/* Calls the two generated filters, and the solver by hand, through the released interface.
 * Each line has a status, the number of failed rows, info.outside and the inputs. */
#include "rover_filter.h"
#include "wall_filter.h"

#include <stdio.h>

static void print(recbf_status status, const recbf_info *info, double first, double second) {
    printf("%d %d %d %.17g %.17g\n", (int)status, info->failed.count, info->outside, first, second);
}

int main(void) {
    const wall_params wall = wall_defaults;
    const rover_params rover = rover_defaults;
    recbf_info info;
    for (int i = 0; i < 40; ++i) {
        double x[2] = {(i % 7) * 0.61 - 1.3, (i % 5) * 1.17 - 1.9};
        double u[2] = {(i % 3) * 2.3 - 2.1, (i % 4) * 0.7 - 1.0};
        if (i == 39) {
            recbf_set_nan(&x[0]);
        }
        const float short_x[2] = {(float)x[0], (float)x[1]};
        float short_u[2] = {(float)u[0], (float)u[1]};
        recbf_status status = rover_filter(&rover, 0, short_x, short_u, short_u, &info);
        print(status, &info, (double)short_u[0], (double)short_u[1]);

        double pushed = 0;
        status = wall_filter(&wall, 0, x, u, &pushed, &info);
        print(status, &info, pushed, recbf_finite(x, 2));

        const double a[] = {1, 0, 0, 1, -1, -2};
        const double b[] = {x[0], x[1], 1};
        const recbf_problem problem = {2, 3, a, b, NULL, NULL, NULL, NULL, NULL};
        double work[RECBF_WORK_SIZE(2, 3)];
        status = recbf_solve(&problem, u, u, work, &info);
        print(status, &info, u[0], u[1]);
    }
    return 0;
}
