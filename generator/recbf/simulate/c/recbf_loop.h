/* One trial of the closed loop, and the parts that work on it:
 *
 *   recbf_loop.c     the clock, the plant and the rows
 *   recbf_control.c  the sensors, the nominal controller, the filter and the delay
 *   recbf_watch.c    how near each constraint is to failing, and the disturbance that follows
 *
 * The integrator counts time from 0, and the model from the trial's `start`. */
#ifndef RECBF_LOOP_H
#define RECBF_LOOP_H

#include "recbf_firmware.h"
#include "recbf_integrator.h"
#include "recbf_plant.h"
#include "recbf_records.h"

typedef struct {
    double u[RECBF_INPUTS];
    double nominal[RECBF_INPUTS];
    recbf_answer answer;
} recbf_decision;

typedef struct {
    recbf_firmware *firmware;
    recbf_decision latest;
    double applied[RECBF_INPUTS];
    double largest_error[RECBF_STATES];
    double error[RECBF_STATES];
    uint64_t random;
    double (*on_the_way)[RECBF_INPUTS]; /* a ring, with the latest input at `newest` */
    size_t ring_size;
    size_t newest;
    double arrival; /* how long after each tick an input takes effect */
} recbf_control;

typedef struct {
    recbf_margins now[RECBF_ROWS];
    recbf_margins before[RECBF_ROWS];
    recbf_margins between[RECBF_ROWS];
    recbf_point point;              /* between two steps */
    int nearest[RECBF_CONSTRAINTS]; /* the item of least depth now */
    double low[RECBF_ROOM(RECBF_DISTURBANCES)];
    double high[RECBF_ROOM(RECBF_DISTURBANCES)];
    double worst[RECBF_ROOM(RECBF_DISTURBANCES)];
} recbf_watch;

typedef struct {
    const recbf_setting *setting;
    const recbf_trial *trial;
    recbf_outcome *outcome;
    recbf_world world; /* with the plant's parameters */
    recbf_integrator integrator;
    recbf_control control;
    recbf_watch watch;
} recbf_loop;

void recbf_run(const recbf_setting *setting, size_t count, const recbf_trial *trials,
               recbf_outcome *outcomes);

/* Returns false if memory runs out. Call recbf_control_end in either case. */
bool recbf_control_start(recbf_loop *run);
void recbf_control_end(recbf_loop *run);

/* Draws the sensors' errors, which then hold until the next tick. */
void recbf_control_sense(recbf_loop *run);

/* Returns false, and notes the fault, if there is no input to apply. */
bool recbf_control_decide(recbf_loop *run, double t, const double *x, recbf_decision *decision);

/* Puts the latest decision on its way. */
void recbf_control_send(recbf_loop *run);

/* Applies the oldest input that is on its way. */
void recbf_control_deliver(recbf_loop *run);

/* Measures the present point. Call it again whenever the rates there change. */
void recbf_watch_point(recbf_loop *run);

/* Measures the step that has just been taken, and its end. */
void recbf_watch_step(recbf_loop *run);

/* The least psi and h of each constraint at the present point. */
void recbf_watch_report(const recbf_loop *run, recbf_snapshot *row);

/* Chooses the worst end of each disturbance at the present point. Returns whether any changed. */
bool recbf_watch_choose_worst(recbf_loop *run);

#endif
