/* Flies the aircraft of models/aircraft_pitch.toml along a reference that leaves its pitch limits,
 * once without the filter and once with it. `./run demo` generates the filter and builds this. */
#include "aircraft_pitch_filter.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

typedef aircraft_pitch_real real;

static const double gravity = 9.81;
static const double period = 0.001; /* of the controller, in seconds */
static const int steps = 30000;

/* Tracks a pitch of 0.7 sin(t/2), and knows nothing of the limits. */
static double autopilot(double t, double theta, double az) {
    const aircraft_pitch_params *p = &aircraft_pitch_defaults;
    const double wanted_rate = (0.35 * cos(t / 2)) - (theta - (0.7 * sin(t / 2)));
    const double wanted_az = cos(theta) + ((double)p->VT / gravity * wanted_rate);
    return az + (4 * (double)p->tau * (wanted_az - az));
}

static double make_safe(double t, double theta, double az, double nominal) {
    const real x[AIRCRAFT_PITCH_NX] = {(real)theta, (real)az};
    real u[AIRCRAFT_PITCH_NU] = {(real)nominal};
    const recbf_status status =
        aircraft_pitch_filter(&aircraft_pitch_defaults, (real)t, x, u, u, NULL);
    if (status != RECBF_OK) {
        printf("t = %.3f s: the filter reports %s\n", t, recbf_status_name(status));
        exit(EXIT_FAILURE);
    }
    return (double)u[0];
}

static double peak_pitch(int filtered) {
    const aircraft_pitch_params *p = &aircraft_pitch_defaults;
    double theta = 0;
    double az = 1;
    double peak = 0;
    for (int step = 0; step < steps; ++step) {
        const double t = step * period;
        const double nominal = autopilot(t, theta, az);
        const double u = filtered ? make_safe(t, theta, az, nominal) : nominal;
        az += period * (u - az) / (double)p->tau;
        theta += period * gravity / (double)p->VT * (az - cos(theta));
        peak = fmax(peak, fabs(theta));
    }
    return peak;
}

int main(void) {
    printf("pitch limit:                   %.3f rad\n", (double)aircraft_pitch_defaults.theta_max);
    printf("peak pitch without the filter: %.3f rad\n", peak_pitch(0));
    printf("peak pitch with the filter:    %.3f rad\n", peak_pitch(1));
    return EXIT_SUCCESS;
}
