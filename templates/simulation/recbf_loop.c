#include "recbf_loop.h"

#include "recbf.h"
#include "recbf_integrator.h"
#include "recbf_plant.h"

#include <math.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#define NX ((size_t)recbf_plant_states)
#define NU ((size_t)recbf_plant_inputs)
#define NH ((size_t)recbf_plant_constraints)

/* A control is u, the nominal u, whether the filter acted, and its status. */
#define ACTED (2 * NU)
#define STATUS (ACTED + 1)
#define CONTROL_SIZE (ACTED + 2)

enum { DIP_BISECTIONS = 24 };

typedef struct {
    double *last_state;
    double *size; /* the largest magnitude of each state, or its least size */
    double *last_input;
    double *peak_input;
    double *peak_rate;    /* from tick to tick */
    double *interference; /* the integral of (u - nominal)^2 */
    double *roughness;    /* the integral of the squared rate */
    double *least_psi;
    double *least_psi_time;
    double *least_h;
} measures;
#define MEASURES_SIZE ((2 * NX) + (5 * NU) + (3 * NH))

typedef struct {
    const recbf_setting *setting;
    const recbf_trial *trial;
    const recbf_disturbance *disturbance;
    recbf_outcome *outcome;
    measures measured;
    recbf_integrator integrator;
    double *held; /* the control of the last sample */
    double *leading_row;
    double *h;
    /* Each of these is every psi, then every rate of psi. */
    double *psi;
    double *psi_before;
    double *psi_between;
    recbf_point between;
} loop;
#define LOOP_MEMORY                                                                                \
    (CONTROL_SIZE + NU + (7 * NH) + (2 * NX) + RECBF_INTEGRATOR_MEMORY(NX + CONTROL_SIZE))

static double *take(double **memory, size_t count) {
    *memory += count;
    return *memory - count;
}

static void put(double **memory, const double *values, size_t count) {
    memcpy(take(memory, count), values, count * sizeof *values);
}

static void push_at_boundary(loop *run, double t, const double *x, double *nominal) {
    double *const row = run->leading_row;
    recbf_plant_leading_row((int)run->trial->pushed, run->setting->parameters, t, x, row);
    double square = 0;
    for (size_t j = 0; j < NU; ++j) {
        row[j] *= run->disturbance[j].push;
        square += row[j] * row[j];
    }
    for (size_t j = 0; square > 0 && j < NU; ++j) {
        nominal[j] -= run->disturbance[j].push * row[j] / sqrt(square);
    }
}

/* Returns 0 if there is no input to apply. */
static int decide(loop *run, double t, const double *x, double *control) {
    const double *const p = run->setting->parameters;
    double *const nominal = control + NU;
    recbf_plant_nominal((int)run->trial->scenario, p, t, x, nominal);
    for (size_t j = 0; j < NU; ++j) {
        const recbf_disturbance *const extra = &run->disturbance[j];
        nominal[j] += extra->offset;
        if (extra->amplitude != 0) {
            nominal[j] += extra->amplitude * sin((extra->frequency * t) + extra->phase);
        }
    }
    if (run->trial->pushed >= 0) {
        push_at_boundary(run, t, x, nominal);
    }
    int acted = 0;
    int status = recbf_finite(nominal, recbf_plant_inputs) ? RECBF_OK : RECBF_NOT_FINITE;
    if (run->trial->filtered != 0) {
        status = recbf_firmware_filter(p, t, x, nominal, control, &acted);
    } else {
        memcpy(control, nominal, NU * sizeof *control);
    }
    control[ACTED] = acted;
    control[STATUS] = status;
    if (status == RECBF_NOT_FINITE || status == RECBF_INVALID) {
        run->outcome->fault = status;
        return 0;
    }
    return 1;
}

static void held_field(void *context, double t, const double *x, double *rate) {
    const loop *const run = context;
    recbf_plant_rates(run->setting->parameters, t, x, run->held, rate);
}

static void continuous_field(void *context, double t, const double *x, double *rate) {
    loop *const run = context;
    const int decided = decide(run, t, x, rate + NX);
    recbf_plant_rates(run->setting->parameters, t, x, rate + NX, rate);
    if (!decided) {
        rate[0] = NAN;
    }
}

static const double *control_now(const loop *run) {
    return run->trial->sampled != 0 ? run->held : run->integrator.now.rate + NX;
}

static void psi_at(const loop *run, const recbf_point *point, double *psi) {
    recbf_plant_psi(run->setting->parameters, point->t, point->x, point->rate, psi);
}

/* A NaN replaces any value, and then stays. */
static int lowers(double value, double *least) {
    if (value >= *least || isnan(*least)) {
        return 0;
    }
    *least = value;
    return 1;
}

static void note_psi(loop *run, size_t i, double t, double psi) {
    if (lowers(psi, &run->measured.least_psi[i])) {
        run->measured.least_psi_time[i] = t;
    }
}

/* psi i fell at the start of the last step and rose at its end, so its least value is between. */
static void find_dip(loop *run, size_t i) {
    double share = 0.5;
    for (int n = 0; n < DIP_BISECTIONS; ++n) {
        recbf_integrator_between(&run->integrator, share, &run->between);
        psi_at(run, &run->between, run->psi_between);
        note_psi(run, i, run->between.t, run->psi_between[i]);
        share += ldexp(run->psi_between[NH + i] < 0 ? 0.25 : -0.25, -n);
    }
}

static void measure_state(loop *run) {
    const recbf_point *const now = &run->integrator.now;
    psi_at(run, now, run->psi);
    for (size_t i = 0; i < NH; ++i) {
        note_psi(run, i, now->t, run->psi[i]);
    }
    if (run->setting->rows != NULL) {
        recbf_firmware_barriers(run->setting->parameters, now->t, now->x, run->h);
        for (size_t i = 0; i < NH; ++i) {
            lowers(run->h[i], &run->measured.least_h[i]);
        }
    }
}

static void measure_control(loop *run) {
    const double *const control = control_now(run);
    for (size_t j = 0; j < NU; ++j) {
        if (fabs(control[j]) > run->measured.peak_input[j]) {
            run->measured.peak_input[j] = fabs(control[j]);
        }
    }
    if (control[STATUS] != RECBF_OK && run->outcome->fault != control[STATUS]) {
        if (run->outcome->infeasible_steps == 0) {
            run->outcome->first_infeasible = run->integrator.now.t;
        }
        run->outcome->infeasible_steps += 1;
    }
}

static void measure_step(loop *run) {
    const double step = run->integrator.now.t - run->integrator.before.t;
    const double *const control = control_now(run);
    run->outcome->acted_time += control[ACTED] > 0 ? step : 0;
    run->outcome->sliding_time += run->integrator.sliding ? step : 0;
    for (size_t j = 0; j < NU; ++j) {
        const double change = control[j] - control[NU + j];
        run->measured.interference[j] += change * change * step;
    }
    double *const spare = run->psi_before;
    run->psi_before = run->psi;
    run->psi = spare;
    measure_state(run);
    for (size_t i = 0; i < NH; ++i) {
        if (run->psi_before[NH + i] < 0 && run->psi[NH + i] > 0) {
            find_dip(run, i);
        }
    }
    if (run->trial->sampled == 0) {
        measure_control(run);
    }
}

static void measure_rate(loop *run, double elapsed) {
    const double *const control = control_now(run);
    for (size_t j = 0; j < NU; ++j) {
        const double rate =
            elapsed > 0 ? fabs(control[j] - run->measured.last_input[j]) / elapsed : 0;
        if (rate > run->measured.peak_rate[j]) {
            run->measured.peak_rate[j] = rate;
        }
        run->measured.roughness[j] += rate * rate * elapsed;
        run->measured.last_input[j] = control[j];
    }
}

/* A second row for the same time replaces the first. */
static void record(loop *run) {
    const size_t width = 1 + NX + (2 * NU) + (2 * NH) + 1;
    const size_t count = (size_t)run->outcome->rows;
    double *row = run->setting->rows + (count * width);
    if (count > 0 && *(row - width) == run->integrator.now.t) {
        row -= width;
    } else {
        run->outcome->rows += 1;
    }
    /* A sliding step blends the statuses of its two sides. */
    const double blend = control_now(run)[STATUS];
    const double status = blend == RECBF_OK ? RECBF_OK : fmax(RECBF_INFEASIBLE, round(blend));
    put(&row, &run->integrator.now.t, 1);
    put(&row, run->integrator.now.x, NX);
    put(&row, control_now(run), 2 * NU);
    put(&row, run->psi, NH);
    put(&row, run->h, NH);
    put(&row, &status, 1);
}

/* RECBF_ADVANCED, or why the trial must end here. */
static int ending_now(const loop *run) {
    const double *const floor = run->setting->psi_floor;
    for (size_t i = 0; i < NH; ++i) {
        if (isnan(run->measured.least_psi[i])) {
            return RECBF_UNDEFINED;
        }
        if (floor != NULL &&
            (run->measured.least_psi[i] < floor[i] || run->outcome->infeasible_steps > 0)) {
            return RECBF_STOPPED;
        }
    }
    return *run->setting->cancelled ? RECBF_CANCELLED : RECBF_ADVANCED;
}

/* A new sample, or the start of a continuous run. */
static int take_control(loop *run) {
    recbf_integrator *const it = &run->integrator;
    if (run->trial->sampled != 0) {
        decide(run, it->now.t, it->now.x, run->held);
    }
    recbf_integrator_refresh(it);
    measure_state(run);
    measure_control(run);
    return run->outcome->fault != 0 ? RECBF_UNDEFINED : ending_now(run);
}

static int run_until(loop *run, double until) {
    int ending = RECBF_ADVANCED;
    while (ending == RECBF_ADVANCED && run->integrator.now.t < until) {
        ending = (int)recbf_integrator_advance(&run->integrator, until);
        if (ending == RECBF_ADVANCED) {
            run->outcome->fault = 0; /* it was met only by a step that was taken back */
            measure_step(run);
            ending = ending_now(run);
        }
    }
    return ending;
}

static int run_ticks(loop *run) {
    const recbf_trial *const trial = run->trial;
    int ending = take_control(run);
    measure_rate(run, 0);
    for (size_t tick = 0; ending == RECBF_ADVANCED; ++tick) {
        const double start = run->integrator.now.t;
        if (start >= trial->duration) {
            break;
        }
        if (run->setting->rows != NULL && tick % run->setting->stride == 0) {
            record(run);
        }
        /* A tick within rounding of the end is the end. */
        const double excess = (((double)(tick + 1) * trial->tick) - trial->duration) / trial->tick;
        ending =
            run_until(run, excess > -1e-6 ? trial->duration : (double)(tick + 1) * trial->tick);
        run->outcome->time = run->integrator.now.t;
        if (ending == RECBF_ADVANCED && trial->sampled != 0 && excess < 1e-6) {
            ending = take_control(run);
        }
        measure_rate(run, trial->sampled != 0 ? trial->tick : run->integrator.now.t - start);
    }
    return ending;
}

static void start_measures(loop *run) {
    double *arrays = (double *)(run->outcome + 1);
    measures *const measured = &run->measured;
    memset(run->outcome, 0, sizeof *run->outcome + (MEASURES_SIZE * sizeof *arrays));
    run->outcome->first_infeasible = NAN;
    measured->last_state = take(&arrays, NX);
    measured->size = arrays;
    put(&arrays, run->setting->least_size, NX);
    measured->last_input = take(&arrays, NU);
    measured->peak_input = take(&arrays, NU);
    measured->peak_rate = take(&arrays, NU);
    measured->interference = take(&arrays, NU);
    measured->roughness = take(&arrays, NU);
    measured->least_psi = take(&arrays, NH);
    measured->least_psi_time = take(&arrays, NH);
    measured->least_h = take(&arrays, NH);
    for (size_t i = 0; i < NH; ++i) {
        measured->least_psi[i] = measured->least_h[i] = INFINITY;
    }
}

static void run_trial(loop *run, double *memory) {
    const recbf_trial *const trial = run->trial;
    const double *const initial = (const double *)(trial + 1);
    run->disturbance = (const recbf_disturbance *)(initial + NX);
    run->held = take(&memory, CONTROL_SIZE);
    run->leading_row = take(&memory, NU);
    run->h = take(&memory, NH);
    run->psi = take(&memory, 2 * NH);
    run->psi_before = take(&memory, 2 * NH);
    run->psi_between = take(&memory, 2 * NH);
    run->between.x = take(&memory, NX);
    run->between.rate = take(&memory, NX);
    run->integrator = (recbf_integrator){
        .field = trial->sampled != 0 ? held_field : continuous_field,
        .context = run,
        .states = recbf_plant_states,
        .width = (int)(trial->sampled != 0 ? NX : NX + CONTROL_SIZE),
        .tolerance = trial->tolerance,
        .duration = trial->duration,
        .longest_step = trial->longest_step,
        .patience = trial->patience,
        .size = run->measured.size,
    };
    recbf_integrator_start(&run->integrator, initial, memory);
    run->outcome->ending = run_ticks(run);
    memcpy(run->measured.last_state, run->integrator.now.x, NX * sizeof *initial);
    if (run->setting->rows != NULL) {
        record(run);
    }
}

void recbf_run(const recbf_setting *setting, size_t count, const double *trials, double *outcomes) {
    const size_t trial_bytes = sizeof(recbf_trial) + (NU * sizeof(recbf_disturbance));
    const size_t trial_size = (trial_bytes / sizeof *trials) + NX;
    const size_t outcome_size = (sizeof(recbf_outcome) / sizeof *outcomes) + MEASURES_SIZE;
    double *const memory = calloc(LOOP_MEMORY, sizeof *memory);
    for (size_t k = 0; k < count; ++k) {
        double *const outcome = outcomes + (k * outcome_size);
        loop run = {
            .setting = setting,
            .trial = (const recbf_trial *)(trials + (k * trial_size)),
            .outcome = (recbf_outcome *)outcome,
        };
        start_measures(&run);
        if (memory == NULL) {
            run.outcome->ending = RECBF_NO_MEMORY;
        } else {
            run_trial(&run, memory);
        }
    }
    free(memory);
}
