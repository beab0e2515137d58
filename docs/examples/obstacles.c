/* Steers a point mass past discs that it sees only when near. The one constraint of
 * models/disc_obstacle.toml gives a row for each disc in sight, and one call filters them all. */
#include "disc_obstacle_filter.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { NX = DISC_OBSTACLE_NX, NU = DISC_OBSTACLE_NU, DISCS = 3 };

static const disc_obstacle_params discs[DISCS] = {
    {.centre_x = 3, .centre_y = 0.4, .radius = 1},
    {.centre_x = 6, .centre_y = -1.5, .radius = 1},
    {.centre_x = 8.5, .centre_y = 0.6, .radius = 0.8},
};
static const double goal[2] = {12, 0};
static const double sight = 4;
static const double period = 0.01;

static double clearance(const disc_obstacle_params *disc, const double x[NX]) {
    return hypot(x[0] - disc->centre_x, x[1] - disc->centre_y) - disc->radius;
}

static recbf_status avoid_discs(double t, const double x[NX], double u[NU]) {
    static const double lower[NU] = {-5, -5};
    static const double upper[NU] = {5, 5};
    double h[DISCS];
    double a[DISCS][NU];
    double b[DISCS];
    int rows = 0;
    for (int i = 0; i < DISCS; ++i) {
        if (clearance(&discs[i], x) < sight) {
            disc_obstacle_rows(&discs[i], t, x, &h[rows], a[rows], &b[rows]);
            ++rows;
        }
    }
    const recbf_problem problem = {.inputs = NU,
                                   .rows = rows,
                                   .a = (const double *)a,
                                   .b = b,
                                   .h = h,
                                   .lower = lower,
                                   .upper = upper};
    recbf_work work[RECBF_WORK_SIZE(NU, DISCS)];
    return recbf_solve(&problem, u, u, work, NULL);
}

int main(void) {
    double x[NX] = {0}; /* position, then velocity */
    double least = sight;
    for (int step = 0; step < 4000; ++step) {
        double u[NU];
        for (int j = 0; j < NU; ++j) {
            u[j] = (0.25 * (goal[j] - x[j])) - x[NU + j];
        }
        const recbf_status status = avoid_discs(step * period, x, u);
        if (status != RECBF_OK) {
            printf("step %d: the filter reports %s\n", step, recbf_status_name(status));
            return EXIT_FAILURE;
        }
        for (int j = 0; j < NU; ++j) {
            x[j] += period * (x[NU + j] + (period * u[j] / 2));
            x[NU + j] += period * u[j];
        }
        for (int i = 0; i < DISCS; ++i) {
            least = fmin(least, clearance(&discs[i], x));
        }
    }
    printf("least clearance: %.3f\n", least);
    printf("distance to the goal: %.3f\n", hypot(goal[0] - x[0], goal[1] - x[1]));
    return EXIT_SUCCESS;
}
