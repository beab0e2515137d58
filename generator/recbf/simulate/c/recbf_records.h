/* The records that pass between Python and the loop. Python reads its types from this file. */
#ifndef RECBF_RECORDS_H
#define RECBF_RECORDS_H

#include "recbf.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The build sets the model's sizes; these values serve tools that read the files alone. */
#ifndef RECBF_STATES
#define RECBF_STATES 2
#define RECBF_INPUTS 2
#define RECBF_CONSTRAINTS 2
#define RECBF_ROWS 2
#define RECBF_PARAMETERS 2
#define RECBF_DISTURBANCES 2
#endif

/* C has no empty arrays. */
#define RECBF_ROOM(count) ((count) > 0 ? (count) : 1)

/* `Ending` in ending.py has the same names. */
typedef enum {
    RECBF_ENDING_FINISHED,
    RECBF_ENDING_ESCAPED,
    RECBF_ENDING_UNDEFINED,
    RECBF_ENDING_GAVE_UP,
    RECBF_ENDING_STOPPED, /* at a floor, or an infeasible step */
    RECBF_ENDING_CANCELLED,
    RECBF_ENDING_NO_MEMORY,
    RECBF_ENDING_IMPULSE
} recbf_ending;

/* Adds offset + amplitude * sin(frequency * t + phase) to one nominal input, and up to `push` in
 * the direction that lowers the trial's `pushed` constraint. */
typedef struct {
    double offset;
    double amplitude;
    double frequency;
    double phase;
    double push;
} recbf_nudge;

typedef struct {
    int scenario;
    int pushed; /* a constraint, or -1 */
    bool sampled;
    bool filtered;
    bool noisy;       /* some sensor has an error */
    bool adversarial; /* the scenario leaves some disturbance out */
    uint64_t seed;
    double start;
    double duration;
    double tick;  /* the time between samples, or between rows in continuous time */
    double delay; /* only if sampled */
    double tolerance;
    double longest_step;
    double patience;
    double initial[RECBF_STATES];
    double sent[RECBF_INPUTS]; /* applies until the first sample's input arrives */
    recbf_nudge nudge[RECBF_INPUTS];
} recbf_trial;

/* The time of an event that did not happen is NaN. */
typedef struct {
    recbf_ending ending;
    recbf_status fault; /* the filter's status when it last refused its arguments */
    int64_t rows;
    int64_t infeasible_steps;
    double time;      /* elapsed */
    double tolerance; /* the loosest that any step had */
    double first_infeasible;
    double acted_time;
    double sliding_time;
    double plant_parameters[RECBF_ROOM(RECBF_PARAMETERS)];
    double last_state[RECBF_STATES];
    double size[RECBF_STATES]; /* the largest magnitude, or the least size */
    double left_domain_time[RECBF_STATES];
    double last_input[RECBF_INPUTS];
    double peak_input[RECBF_INPUTS];
    double peak_rate[RECBF_INPUTS];    /* from tick to tick */
    double interference[RECBF_INPUTS]; /* the integral of (u - nominal)^2 */
    double roughness[RECBF_INPUTS];    /* the integral of the squared rate */
    double least_psi[RECBF_CONSTRAINTS];
    double least_psi_time[RECBF_CONSTRAINTS];
    double least_h[RECBF_CONSTRAINTS]; /* the least of psi and of the depth in the safe set */
    double least_h_time[RECBF_CONSTRAINTS];
    int least_psi_item[RECBF_CONSTRAINTS];
    int least_h_item[RECBF_CONSTRAINTS];
} recbf_outcome;

/* The loop at one time. The status and the nominal input are those of the latest call. */
typedef struct {
    double t;
    double x[RECBF_STATES];
    double u[RECBF_INPUTS]; /* as applied */
    double nominal[RECBF_INPUTS];
    double psi[RECBF_CONSTRAINTS]; /* the least over a list's items */
    double h[RECBF_CONSTRAINTS];
    double disturbance[RECBF_ROOM(RECBF_DISTURBANCES)];
    double error[RECBF_STATES]; /* measured minus true */
    recbf_status status;
    bool restrained;
} recbf_snapshot;

/* What all trials of one call share. */
typedef struct {
    double parameters[RECBF_ROOM(RECBF_PARAMETERS)]; /* as the filter is told them */
    double least_size[RECBF_STATES];                 /* errors are relative to at least this */
    double domain_low[RECBF_STATES];
    double domain_high[RECBF_STATES];
    double psi_floor[RECBF_CONSTRAINTS];
    bool stops; /* a trial ends at an infeasible step, or where a psi falls below its floor */
    int moving_count;
    const double *moving; /* the fields that move, at the start */
    const int *counts;
    const double *fields;
    recbf_snapshot *rows; /* if not NULL, takes every `stride`th tick and the last point */
    double *moving_rows;  /* takes the fields that move at the same times */
    int64_t stride;
    const volatile int *cancelled;
} recbf_setting;

#endif
