/* The closed loop of a plant, a nominal controller and the generated filter.
 *
 * Trials and outcomes are records of doubles, which recbf/simulate/loop.py mirrors. */
#ifndef RECBF_LOOP_H
#define RECBF_LOOP_H

#include <stddef.h>

/* Adds offset + amplitude * sin(frequency * t + phase) to one nominal input, and up to `push` in
 * the direction that lowers the trial's `pushed` constraint. */
typedef struct {
    double offset;
    double amplitude;
    double frequency;
    double phase;
    double push;
} recbf_disturbance;

/* Followed by the initial state, and a recbf_disturbance for each input. */
typedef struct {
    double scenario;
    double duration;
    double tick; /* the time between samples, or between rows in continuous time */
    double sampled;
    double filtered;
    double pushed; /* a constraint, or -1 */
    double tolerance;
    double longest_step;
    double patience;
} recbf_trial;

/* Endings beyond those of recbf_progress, where RECBF_ADVANCED is a run that reached its end. */
enum { RECBF_STOPPED = 4, RECBF_CANCELLED = 5, RECBF_NO_MEMORY = 6 };

/* Followed by the arrays of `measures` in recbf_loop.c, in their order. Times of events that did
 * not happen are NaN. */
typedef struct {
    double ending;
    double fault; /* the filter's status when it last refused its arguments, or 0 */
    double time;
    double rows;
    double infeasible_steps;
    double first_infeasible;
    double acted_time;
    double sliding_time;
} recbf_outcome;

typedef struct {
    const double *parameters;
    const double *least_size; /* per state: errors are relative to at least this */
    /* If not NULL, a trial stops at an infeasible step, or where a psi falls below its entry. */
    const double *psi_floor;
    /* If not NULL, takes every `stride`th tick and the last point as t, x, u, the nominal u, psi,
     * h and the status. h is measured only then. */
    double *rows;
    size_t stride;
    const volatile int *cancelled;
} recbf_setting;

void recbf_run(const recbf_setting *setting, size_t count, const double *trials, double *outcomes);

#endif
