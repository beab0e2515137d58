/* What a simulation needs from the model's own equations. templates/simulation/recbf_plant.c.j2
 * defines it, always in double precision.
 *
 * A state `x` here is the model's states, and after them the fields that move, of each item in use
 * of each list. */
#ifndef RECBF_PLANT_H
#define RECBF_PLANT_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    const double *parameters;
    const int *counts;    /* per list: the items in use */
    const double *fields; /* at the start: list after list, with room for `most` items in each */
} recbf_world;

typedef struct {
    int first_row;
    int list; /* or -1 */
    bool soft;
} recbf_constraint;

typedef struct {
    double value;
    double rate;
} recbf_level;

/* One constraint, or one item of a constraint over a list. */
typedef struct {
    recbf_level psi;
    recbf_level depth; /* >= 0 in the safe set: h, or the least level of a high-order CBF */
    double h;
} recbf_margins;

enum { RECBF_EVERY_ITEM = -1 };

extern const recbf_constraint recbf_plant_constraints[];

/* The rates of the model's states alone. */
void recbf_plant_rates(const double *p, double t, const double *x, const double *u, const double *d,
                       double *out);
void recbf_plant_rates_batch(const double *p, size_t count, const double *t, const double *x,
                             const double *u, const double *d, double *rate);

/* Writes the rates of the fields that move, after those of the states. */
void recbf_plant_item_rates(const recbf_world *world, double t, const double *x, double *out);

/* Writes the rows in use, or of each list only one item's, while the state moves at `rate`. */
void recbf_plant_margins(const recbf_world *world, int only, double t, const double *x,
                         const double *rate, recbf_margins *out);

/* How the inputs act on the first derivative of a constraint's psi that they reach. */
void recbf_plant_leading_row(int constraint, int item, const recbf_world *world, double t,
                             const double *x, double *out);

/* Per disturbance: a number that is positive if more of it helps the constraint, or 0. */
void recbf_plant_exposure(int constraint, int item, const recbf_world *world, double t,
                          const double *x, double *out);

/* The ends of the disturbances' ranges, and the largest error of each state's sensor. */
void recbf_plant_ranges(const double *p, double *low, double *high, double *error);

/* These write only the entries that the scenario gives, and nothing for an unknown scenario. */
void recbf_plant_parameters(int scenario, const double *p, double t, const double *x, double *out);
void recbf_plant_nominal(int scenario, const double *p, double t, const double *x, double *out);
void recbf_plant_disturbances(int scenario, const double *p, double t, const double *x,
                              double *out);
void recbf_plant_errors(int scenario, const double *p, double t, const double *x, double *out);

#endif
