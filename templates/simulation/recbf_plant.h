/* What a simulation needs from one model. The world is always in double precision; only the
 * firmware's functions round their arguments to the type that was generated. */
#ifndef RECBF_PLANT_H
#define RECBF_PLANT_H

#include <stddef.h>

extern const int recbf_plant_states;
extern const int recbf_plant_inputs;
extern const int recbf_plant_constraints;

void recbf_plant_rates(const double *p, double t, const double *x, const double *u, double *rate);
void recbf_plant_rates_batch(const double *p, size_t count, const double *t, const double *x,
                             const double *u, double *rate);

/* Each psi, and after them their rates while the state moves at `rate`. */
void recbf_plant_psi(const double *p, double t, const double *x, const double *rate, double *psi);

/* A scenario that the model does not have gives 0. */
void recbf_plant_nominal(int scenario, const double *p, double t, const double *x, double *u);

/* How the inputs act on the first derivative of a constraint's psi that they reach. */
void recbf_plant_leading_row(int constraint, const double *p, double t, const double *x,
                             double *row);

/* Returns the filter's status. `acted` is set to whether it changed the nominal input. */
int recbf_firmware_filter(const double *p, double t, const double *x, const double *nominal,
                          double *u, int *acted);
void recbf_firmware_barriers(const double *p, double t, const double *x, double *h);

#endif
