#include "recbf_loop.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A delay this near to a whole number of ticks is one. */
static const double tick_rounding = 1e-9;

bool recbf_control_start(recbf_loop *run) {
    const recbf_trial *const trial = run->trial;
    recbf_control *const control = &run->control;
    /* An input that would arrive after the end needs no place in the ring. */
    const double ticks = fmin(trial->delay / trial->tick, ceil(trial->duration / trial->tick) + 1);
    const double whole = floor(ticks + tick_rounding);
    control->arrival = ticks - whole > tick_rounding ? (ticks - whole) * trial->tick : 0;
    control->ring_size = (size_t)whole + 1;
    control->random = trial->seed;
    control->on_the_way = calloc(control->ring_size, sizeof *control->on_the_way);
    control->firmware = calloc(1, recbf_firmware_size());
    if (control->on_the_way == NULL || control->firmware == NULL) {
        return false;
    }
    for (size_t k = 0; k < control->ring_size; ++k) {
        memcpy(control->on_the_way[k], trial->sent, sizeof trial->sent);
    }
    memcpy(control->applied, trial->sent, sizeof trial->sent);
    const recbf_setting *const told = run->setting;
    recbf_firmware_load(control->firmware, told->parameters, told->counts, told->fields);
    recbf_firmware_assume_sent(control->firmware, trial->sent);
    return true;
}

void recbf_control_end(recbf_loop *run) {
    free(run->control.on_the_way);
    free(run->control.firmware);
}

/* From -1 to 1, by SplitMix64 (Steele, Lea and Flood, 2014), which is the same on every system. */
static double uniform(uint64_t *state) {
    *state += UINT64_C(0x9e3779b97f4a7c15);
    uint64_t bits = *state;
    bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
    bits ^= bits >> 31;
    return ldexp((double)(bits >> 11), -52) - 1;
}

void recbf_control_sense(recbf_loop *run) {
    recbf_control *const control = &run->control;
    const recbf_point *const now = &run->integrator.now;
    for (int i = 0; i < RECBF_STATES; ++i) {
        control->error[i] = control->largest_error[i] * uniform(&control->random);
    }
    recbf_plant_errors(run->trial->scenario, run->world.parameters, run->trial->start + now->t,
                       now->x, control->error);
}

static void push_at_boundary(const recbf_loop *run, double t, const double *x, double *nominal) {
    const recbf_nudge *const nudge = run->trial->nudge;
    const int pushed = run->trial->pushed;
    double row[RECBF_INPUTS] = {0};
    recbf_plant_leading_row(pushed, run->watch.nearest[pushed], &run->world, t, x, row);
    double square = 0;
    for (int j = 0; j < RECBF_INPUTS; ++j) {
        row[j] *= nudge[j].push;
        square += row[j] * row[j];
    }
    for (int j = 0; square > 0 && j < RECBF_INPUTS; ++j) {
        nominal[j] -= nudge[j].push * row[j] / sqrt(square);
    }
}

static void add_nudges(const recbf_loop *run, double t, const double *x, double *nominal) {
    for (int j = 0; j < RECBF_INPUTS; ++j) {
        const recbf_nudge *const nudge = &run->trial->nudge[j];
        nominal[j] += nudge->offset;
        if (nudge->amplitude != 0) {
            nominal[j] += nudge->amplitude * sin((nudge->frequency * t) + nudge->phase);
        }
    }
    if (run->trial->pushed >= 0) {
        push_at_boundary(run, t, x, nominal);
    }
}

bool recbf_control_decide(recbf_loop *run, double t, const double *x, recbf_decision *decision) {
    double measured[RECBF_STATES];
    for (int i = 0; i < RECBF_STATES; ++i) {
        measured[i] = x[i] + run->control.error[i];
    }
    double *const nominal = decision->nominal;
    memset(nominal, 0, sizeof decision->nominal);
    recbf_plant_nominal(run->trial->scenario, run->setting->parameters, t, measured, nominal);
    add_nudges(run, t, x, nominal);
    if (run->trial->filtered) {
        decision->answer = recbf_firmware_filter(run->control.firmware, t, measured,
                                                 x + RECBF_STATES, nominal, decision->u);
    } else {
        const bool finite = recbf_finite(nominal, RECBF_INPUTS) != 0;
        decision->answer = (recbf_answer){.status = finite ? RECBF_OK : RECBF_NOT_FINITE};
        memcpy(decision->u, nominal, sizeof decision->u);
    }
    const recbf_status status = decision->answer.status;
    if (status == RECBF_NOT_FINITE || status == RECBF_INVALID) {
        run->outcome->fault = status;
        return false;
    }
    return true;
}

void recbf_control_send(recbf_loop *run) {
    recbf_control *const control = &run->control;
    control->newest = (control->newest + 1) % control->ring_size;
    memcpy(control->on_the_way[control->newest], control->latest.u, sizeof control->latest.u);
}

void recbf_control_deliver(recbf_loop *run) {
    recbf_control *const control = &run->control;
    const size_t oldest = (control->newest + 1) % control->ring_size;
    memcpy(control->applied, control->on_the_way[oldest], sizeof control->applied);
}
