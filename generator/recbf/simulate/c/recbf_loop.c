#include "recbf_loop.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In continuous time a decision follows the rates, as numbers that the integrator blends while the
 * state slides. Each flag becomes the share of the time for which it holds. */
typedef struct {
    double u[RECBF_INPUTS];
    double nominal[RECBF_INPUTS];
    double acted_share;
    double restrained_share;
    double infeasible_share;
    double step_limit_share;
} blended_decision;

/* A tick this near to the end, in ticks, is the end. */
static const double end_rounding = 1e-6;

/* A trial goes on for as long as it is set to finish. */
static bool goes_on(const recbf_loop *run) {
    return run->outcome->ending == RECBF_ENDING_FINISHED;
}

static double model_time(const recbf_loop *run, double elapsed) {
    return run->trial->start + elapsed;
}

static void disturbances_at(const recbf_loop *run, double t, const double *x, double *d) {
    memcpy(d, run->watch.worst, sizeof run->watch.worst);
    recbf_plant_disturbances(run->trial->scenario, run->world.parameters, t, x, d);
}

static void plant_rates(const recbf_loop *run, double t, const double *x, const double *u,
                        double *rate) {
    double d[RECBF_ROOM(RECBF_DISTURBANCES)];
    disturbances_at(run, t, x, d);
    recbf_plant_rates(run->world.parameters, t, x, u, d, rate);
    recbf_plant_item_rates(&run->world, t, x, rate);
}

static void held_field(void *context, double elapsed, const double *x, double *rate) {
    const recbf_loop *const run = context;
    plant_rates(run, model_time(run, elapsed), x, run->control.applied, rate);
}

static void continuous_field(void *context, double elapsed, const double *x, double *rate) {
    recbf_loop *const run = context;
    recbf_decision decision;
    const bool decided = recbf_control_decide(run, model_time(run, elapsed), x, &decision);
    plant_rates(run, model_time(run, elapsed), x, decision.u, rate);
    if (!decided) {
        rate[0] = NAN;
    }
    blended_decision blend = {
        .acted_share = (double)decision.answer.acted,
        .restrained_share = (double)decision.answer.restrained,
        .infeasible_share = (double)(decision.answer.status == RECBF_INFEASIBLE),
        .step_limit_share = (double)(decision.answer.status == RECBF_STEP_LIMIT),
    };
    memcpy(blend.u, decision.u, sizeof blend.u);
    memcpy(blend.nominal, decision.nominal, sizeof blend.nominal);
    memcpy(rate + run->integrator.states, &blend, sizeof blend);
}

/* Makes the decision at the present point of a continuous run the latest, and applies it. */
static void take_blend(recbf_loop *run) {
    blended_decision blend;
    memcpy(&blend, run->integrator.now.rate + run->integrator.states, sizeof blend);
    recbf_decision *const latest = &run->control.latest;
    memcpy(latest->u, blend.u, sizeof latest->u);
    memcpy(latest->nominal, blend.nominal, sizeof latest->nominal);
    memcpy(run->control.applied, latest->u, sizeof latest->u);
    latest->answer.acted = blend.acted_share > 0;
    latest->answer.restrained = blend.restrained_share > 0;
    latest->answer.status = run->outcome->fault;
    if (blend.infeasible_share > 0) {
        latest->answer.status = RECBF_INFEASIBLE;
    } else if (blend.step_limit_share > 0) {
        latest->answer.status = RECBF_STEP_LIMIT;
    }
}

static void measure_status(recbf_loop *run) {
    const recbf_status status = run->control.latest.answer.status;
    if (status == RECBF_INFEASIBLE || status == RECBF_STEP_LIMIT) {
        if (run->outcome->infeasible_steps == 0) {
            run->outcome->first_infeasible = model_time(run, run->integrator.now.t);
        }
        run->outcome->infeasible_steps += 1;
    }
}

static void measure_peak(recbf_loop *run) {
    for (int j = 0; j < RECBF_INPUTS; ++j) {
        if (fabs(run->control.applied[j]) > run->outcome->peak_input[j]) {
            run->outcome->peak_input[j] = fabs(run->control.applied[j]);
        }
    }
}

static void measure_step(recbf_loop *run) {
    recbf_outcome *const outcome = run->outcome;
    const recbf_decision *const latest = &run->control.latest;
    const double step = run->integrator.now.t - run->integrator.before.t;
    if (!run->trial->sampled) {
        take_blend(run);
        measure_status(run);
        measure_peak(run);
    }
    if (run->integrator.sliding) {
        outcome->sliding_time += step;
        outcome->tolerance = RECBF_SLIDING_SLACK * run->trial->tolerance;
    }
    outcome->acted_time += latest->answer.acted ? step : 0;
    for (int j = 0; j < RECBF_INPUTS; ++j) {
        const double change = latest->u[j] - latest->nominal[j];
        outcome->interference[j] += change * change * step;
    }
    recbf_watch_step(run);
}

static void measure_rate(recbf_loop *run, double elapsed) {
    recbf_outcome *const outcome = run->outcome;
    const double *const u = run->control.applied;
    for (int j = 0; j < RECBF_INPUTS; ++j) {
        const double rate = elapsed > 0 ? fabs(u[j] - outcome->last_input[j]) / elapsed : 0;
        if (rate > outcome->peak_rate[j]) {
            outcome->peak_rate[j] = rate;
        }
        outcome->roughness[j] += rate * rate * elapsed;
        outcome->last_input[j] = u[j];
    }
}

/* A second row for the same time replaces the first. */
static void record(recbf_loop *run) {
    const recbf_setting *const setting = run->setting;
    const recbf_point *const now = &run->integrator.now;
    const double t = model_time(run, now->t);
    if (run->outcome->rows == 0 || setting->rows[run->outcome->rows - 1].t != t) {
        run->outcome->rows += 1;
    }
    const size_t index = (size_t)run->outcome->rows - 1;
    recbf_snapshot *const row = &setting->rows[index];
    row->t = t;
    memcpy(row->x, now->x, sizeof row->x);
    memcpy(row->u, run->control.applied, sizeof row->u);
    memcpy(row->nominal, run->control.latest.nominal, sizeof row->nominal);
    memcpy(row->error, run->control.error, sizeof row->error);
    row->status = run->control.latest.answer.status;
    row->restrained = run->control.latest.answer.restrained;
    recbf_watch_report(run, row);
    disturbances_at(run, t, now->x, row->disturbance);
    const size_t moving = (size_t)setting->moving_count;
    memcpy(setting->moving_rows + (index * moving), now->x + RECBF_STATES, moving * sizeof *now->x);
}

static recbf_ending ending_now(const recbf_loop *run) {
    const recbf_setting *const setting = run->setting;
    const recbf_outcome *const outcome = run->outcome;
    if (outcome->fault != RECBF_OK) {
        return RECBF_ENDING_UNDEFINED;
    }
    for (int c = 0; c < RECBF_CONSTRAINTS; ++c) {
        if (isnan(outcome->least_psi[c])) {
            return RECBF_ENDING_UNDEFINED;
        }
        if (setting->stops &&
            (outcome->least_psi[c] < setting->psi_floor[c] || outcome->infeasible_steps > 0)) {
            return RECBF_ENDING_STOPPED;
        }
    }
    return *setting->cancelled ? RECBF_ENDING_CANCELLED : RECBF_ENDING_FINISHED;
}

/* After a new input, error or disturbance. */
static void field_changed(recbf_loop *run) {
    recbf_integrator_refresh(&run->integrator);
    if (!run->trial->sampled) {
        take_blend(run);
    }
    measure_peak(run);
    recbf_watch_point(run);
}

/* A new sample, or in continuous time the start or a new error. */
static void take_sample(recbf_loop *run) {
    const recbf_point *const now = &run->integrator.now;
    if (run->trial->noisy) {
        recbf_control_sense(run);
    }
    if (run->trial->sampled) {
        recbf_control_decide(run, model_time(run, now->t), now->x, &run->control.latest);
        recbf_control_send(run);
        if (run->control.arrival == 0) {
            recbf_control_deliver(run);
        }
    }
    field_changed(run);
    measure_status(run);
    run->outcome->ending = ending_now(run);
}

static void run_until(recbf_loop *run, double until) {
    static const recbf_ending endings[] = {
        [RECBF_ADVANCED] = RECBF_ENDING_FINISHED,   [RECBF_ESCAPED] = RECBF_ENDING_ESCAPED,
        [RECBF_UNDEFINED] = RECBF_ENDING_UNDEFINED, [RECBF_GAVE_UP] = RECBF_ENDING_GAVE_UP,
        [RECBF_IMPULSE] = RECBF_ENDING_IMPULSE,
    };
    while (goes_on(run) && run->integrator.now.t < until) {
        run->outcome->ending = endings[recbf_integrator_advance(&run->integrator, until)];
        if (goes_on(run)) {
            run->outcome->fault = RECBF_OK; /* it was met only by a step that was taken back */
            measure_step(run);
            if (run->trial->adversarial && recbf_watch_choose_worst(run)) {
                field_changed(run);
            }
            run->outcome->ending = ending_now(run);
        }
    }
    run->outcome->time = run->integrator.now.t;
}

static void run_tick(recbf_loop *run, int64_t tick) {
    const recbf_trial *const trial = run->trial;
    const double begin = run->integrator.now.t;
    const double next = (double)(tick + 1) * trial->tick;
    const double excess = (next - trial->duration) / trial->tick;
    const double end = excess > -end_rounding ? trial->duration : next;
    if (run->control.arrival > 0 && begin + run->control.arrival < end) {
        run_until(run, begin + run->control.arrival);
        if (goes_on(run)) {
            recbf_control_deliver(run);
            field_changed(run);
        }
    }
    run_until(run, end);
    if (goes_on(run) && (trial->sampled || trial->noisy) && excess < end_rounding) {
        take_sample(run);
    }
    measure_rate(run, trial->sampled ? trial->tick : run->integrator.now.t - begin);
}

static void run_ticks(recbf_loop *run) {
    const bool records = run->setting->rows != NULL;
    recbf_watch_point(run);
    recbf_watch_choose_worst(run);
    take_sample(run);
    measure_rate(run, 0);
    for (int64_t tick = 0; goes_on(run) && run->integrator.now.t < run->trial->duration; ++tick) {
        if (records && tick % run->setting->stride == 0) {
            record(run);
        }
        run_tick(run, tick);
    }
    if (records) {
        record(run);
    }
    memcpy(run->outcome->last_state, run->integrator.now.x, sizeof run->outcome->last_state);
    memcpy(run->outcome->size, run->integrator.size, sizeof run->outcome->size);
}

static void start_outcome(recbf_loop *run) {
    recbf_outcome *const outcome = run->outcome;
    *outcome = (recbf_outcome){.first_infeasible = NAN, .tolerance = run->trial->tolerance};
    for (int i = 0; i < RECBF_STATES; ++i) {
        outcome->left_domain_time[i] = NAN;
    }
    for (int c = 0; c < RECBF_CONSTRAINTS; ++c) {
        outcome->least_psi[c] = INFINITY;
        outcome->least_h[c] = INFINITY;
    }
}

static void start_world(recbf_loop *run) {
    const recbf_setting *const told = run->setting;
    const recbf_trial *const trial = run->trial;
    double *const parameters = run->outcome->plant_parameters;
    memcpy(parameters, told->parameters, sizeof told->parameters);
    recbf_plant_parameters(trial->scenario, told->parameters, 0, trial->initial, parameters);
    run->world = (recbf_world){parameters, told->counts, told->fields};
    recbf_plant_ranges(parameters, run->watch.low, run->watch.high, run->control.largest_error);
}

/* Returns the memory that the integrator and the watch then use, or NULL if there is none. */
static double *start_integrator(recbf_loop *run) {
    const recbf_setting *const setting = run->setting;
    const recbf_trial *const trial = run->trial;
    const size_t states = RECBF_STATES + (size_t)setting->moving_count;
    const size_t width = states + (trial->sampled ? 0 : sizeof(blended_decision) / sizeof(double));
    double *const memory = calloc((3 * states) + RECBF_INTEGRATOR_MEMORY(width), sizeof *memory);
    if (memory == NULL) {
        return NULL;
    }
    double *const size = memory;
    double *const x = memory + states;
    run->watch.point = (recbf_point){.x = x, .rate = memory + (2 * states)};
    for (size_t i = 0; i < states; ++i) {
        size[i] = i < RECBF_STATES ? setting->least_size[i] : 1;
        x[i] = i < RECBF_STATES ? trial->initial[i] : setting->moving[i - RECBF_STATES];
    }
    run->integrator = (recbf_integrator){
        .field = trial->sampled ? held_field : continuous_field,
        .context = run,
        .states = (int)states,
        .width = (int)width,
        .tolerance = trial->tolerance,
        .duration = trial->duration,
        .longest_step = trial->longest_step,
        .patience = trial->patience,
        .size = size,
    };
    recbf_integrator_start(&run->integrator, x, memory + (3 * states));
    return memory;
}

static void run_trial(recbf_loop *run) {
    start_outcome(run);
    start_world(run);
    double *const memory = start_integrator(run);
    if (recbf_control_start(run) && memory != NULL) {
        run_ticks(run);
    } else {
        run->outcome->ending = RECBF_ENDING_NO_MEMORY;
    }
    recbf_control_end(run);
    free(memory);
}

void recbf_run(const recbf_setting *setting, size_t count, const recbf_trial *trials,
               recbf_outcome *outcomes) {
    for (size_t k = 0; k < count; ++k) {
        /* With a long list this is too large for a thread's stack. */
        recbf_loop *const run = calloc(1, sizeof *run);
        if (run == NULL) {
            outcomes[k].ending = RECBF_ENDING_NO_MEMORY;
            return;
        }
        run->setting = setting;
        run->trial = &trials[k];
        run->outcome = &outcomes[k];
        run_trial(run);
        free(run);
    }
}
