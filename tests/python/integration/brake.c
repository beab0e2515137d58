/* A user's program, valid as C and as C++: prints the wall filter's input at x = 0, v = 1.5. */
#include "wall_filter.h"

#include <stdio.h>

int main(void) {
    const wall_real x[WALL_NX] = {0, (wall_real)1.5};
    wall_real u[WALL_NU] = {0};
    const recbf_status status = wall_filter(&wall_defaults, 0, x, u, u, NULL);
    printf("%s %g in %d bytes\n", recbf_status_name(status), (double)u[0], (int)sizeof u[0]);
    return 0;
}
