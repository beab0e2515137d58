/* What the search is asked to prove, and the evaluation of its formulas on a box. */
#ifndef RECBF_TASK_H
#define RECBF_TASK_H

#include <stdint.h>

#include "enclosures.h"

/* Steps without operands. */
enum { CONSTANT = -1, VARIABLE = -2, CHOICE = -3, GUESS = -4 };

/* How often a step's value changes: never, with the box, or with each choice or guess. */
enum { FIXED = 0, PER_BOX = 1, PER_TRIAL = 2, LEVELS = 3 };

enum { REMEMBERED = 512 };

typedef struct {
    int32_t operation;
    int32_t operands[3]; /* earlier steps; for a variable, choice or guess, its number */
    int32_t strict;      /* so many of the first operands must be defined */
    int32_t level;
    int32_t rounds; /* 0 if the filter makes no error in this step itself */
    interval constant;
} step;

/* A step whose value is wanted, and the part of `task.order` that lists all that it needs. */
typedef struct {
    int32_t step;
    int32_t first;
    int32_t end;
} formula;

/* To prove: at each point of `region` where every premise is >= 0, there are choices in [0, 1] for
 * which every claim has an option that is >= 0.
 *
 * Guess i stands for the rate of a state throughout one period, and speed i is that rate in the
 * tube that the guesses span. Guesses count only if each speed lies strictly inside its own. */
typedef struct {
    const step *steps;
    const int32_t *order;
    const formula *premises;
    const formula *speeds;
    const formula *options;
    const int32_t *claim_starts; /* claim i has the options from entry i to entry i + 1 */
    const interval *region;
    int32_t step_count;
    int32_t premise_count;
    int32_t speed_count;
    int32_t claim_count;
    int32_t variable_count;
    int32_t choice_count;
    double rounding; /* the relative error that each operation of the filter is allowed */
    double overflow; /* its numbers are safe up to this size, and down to the inverse */
    double room;     /* all choices within this distance of the one made must do as well */
} task;

typedef struct {
    interval sides[WIDTH];
    /* Where the last box left off. */
    interval guesses[WIDTH];
    double choices[WIDTH];
    /* The premises, and then the claims, that hold on all of the box. */
    uint64_t settled[REMEMBERED / 64];
    uint8_t splits[WIDTH];
    int32_t depth;
} box;

typedef struct {
    const task *task;
    const box *box;
    form *values;
    uint64_t *computed; /* for each step, the value of its level's clock when it was computed */
    uint64_t clock[LEVELS];
    double underflow;
} evaluator;

static inline void load_leaf(const evaluator *e, const step *s, form *out) {
    const int index = s->operands[0];
    if (s->operation == VARIABLE) {
        set_variable(out, e->box->sides[index], index);
    } else if (s->operation == CHOICE) {
        const double choice = e->box->choices[index];
        set_variable(out, (interval){choice - e->task->room, choice + e->task->room},
                     e->task->variable_count + index);
    } else {
        set_range(out, s->operation == GUESS ? e->box->guesses[index] : s->constant);
    }
}

/* Once the filter may have overflowed or lost a value, nothing computed from it is trusted. */
static inline void compute(const evaluator *e, const step *s, form *out) {
    bool lost = false;
    if (s->operation < 0) {
        load_leaf(e, s, out);
    } else {
        const form *in[] = {&e->values[s->operands[0]], &e->values[s->operands[1]],
                            &e->values[s->operands[2]]};
        for (int i = 0; i < s->strict; ++i) {
            if (is_undefined(in[i])) {
                set_range(out, UNDEFINED);
                return;
            }
            lost = lost || !(in[i]->noise < INFINITY);
        }
        recbf_enclosures[s->operation](out, in);
    }
    const double size = magnitude(out->range);
    if (lost || size > e->task->overflow) {
        out->noise = INFINITY;
    } else if (size > 0 && s->rounds != 0) {
        out->noise += greatest(e->task->rounding * size, e->underflow);
    }
}

static inline const form *evaluate(evaluator *e, const formula *f) {
    const task *t = e->task;
    if (e->computed[f->step] != e->clock[t->steps[f->step].level]) {
        for (int i = f->first; i < f->end; ++i) {
            const int index = t->order[i];
            const step *s = &t->steps[index];
            if (e->computed[index] != e->clock[s->level]) {
                e->computed[index] = e->clock[s->level];
                compute(e, s, &e->values[index]);
            }
        }
    }
    return &e->values[f->step];
}

static inline void start_trial(evaluator *e) {
    ++e->clock[PER_TRIAL];
}

static inline void start_box(evaluator *e, const box *b) {
    e->box = b;
    ++e->clock[PER_BOX];
    start_trial(e);
}

#endif
