/* Decides one box: whether the task holds on it, and if that is not shown, which side to split. */
#ifndef RECBF_EXAMINE_H
#define RECBF_EXAMINE_H

#include <string.h>

#include "simplex.h"
#include "task.h"

enum { NO_CLAIM = -1, MOST_GUESSES = 12 };

/* A linear estimate of how far choices are from breaking a claim, and what splitting does for it.
 */
typedef struct {
    linear room;
    double scores[WIDTH];
} cut;

typedef struct {
    evaluator evaluator;
    /* The premises that hold on a part of the box only. */
    const form *open[MOST_DEMANDS];
    int open_count;
    double scores[WIDTH]; /* what splitting each side promises */
    cut cuts[MOST_DEMANDS];
    int cut_count;
    program program;
} examiner;

static inline bool is_settled(const box *b, int index) {
    return index < REMEMBERED && ((b->settled[index / 64] >> (index % 64)) & 1U) != 0;
}

static inline void settle(box *b, int index) {
    if (index < REMEMBERED) {
        b->settled[index / 64] |= UINT64_C(1) << (index % 64);
    }
}

/* False if a premise fails on the whole box. One that may be undefined tells nothing. */
static inline bool read_premises(examiner *x, box *b) {
    const task *t = x->evaluator.task;
    x->open_count = 0;
    for (int i = 0; i < t->premise_count; ++i) {
        if (is_settled(b, i)) {
            continue;
        }
        const form *premise = evaluate(&x->evaluator, &t->premises[i]);
        if (premise->range.hi < 0) {
            return false;
        }
        if (premise->range.lo >= 0) {
            settle(b, i);
        } else if (premise->error < INFINITY && x->open_count < MOST_DEMANDS) {
            x->open[x->open_count++] = premise;
        }
    }
    return true;
}

/* A guess holds 0 too, so that the tube surrounds the state that it starts from. */
static inline interval next_guess(interval speed) {
    const interval both = hull(speed, ZERO);
    const double extra = ((both.hi - both.lo) / 16) + TINY;
    return (interval){both.lo - extra, both.hi + extra};
}

static inline bool is_strictly_inside(interval inner, interval outer) {
    return is_bounded(outer) && outer.lo < least(inner.lo, 0) && greatest(inner.hi, 0) < outer.hi &&
           is_bounded(inner);
}

/* Picard's iteration. If it fails the guesses are undefined, and so is all that rests on them. */
static inline void find_tube(examiner *x, box *b) {
    const task *t = x->evaluator.task;
    for (int round = 0; round < MOST_GUESSES; ++round) {
        interval next[WIDTH];
        bool holds = true;
        bool bounded = true;
        for (int i = 0; i < t->speed_count; ++i) {
            const interval speed = evaluate(&x->evaluator, &t->speeds[i])->range;
            next[i] = next_guess(speed);
            bounded = bounded && is_bounded(speed);
            holds = holds && is_strictly_inside(speed, b->guesses[i]);
        }
        if (holds) {
            return;
        }
        if (!bounded) {
            break;
        }
        memcpy(b->guesses, next, (size_t)t->speed_count * sizeof *next);
        start_trial(&x->evaluator);
    }
    for (int i = 0; i < t->speed_count; ++i) {
        b->guesses[i] = UNDEFINED;
    }
    start_trial(&x->evaluator);
}

/* The parts of a box start from its speeds, which are tighter than its guesses. */
static inline void pass_on_speeds(examiner *x, box *b) {
    const task *t = x->evaluator.task;
    for (int i = 0; i < t->speed_count; ++i) {
        const interval speed = evaluate(&x->evaluator, &t->speeds[i])->range;
        b->guesses[i] = is_bounded(speed) ? next_guess(speed) : ZERO;
    }
}

/* The linear program: the least of the goal where the open premises can hold. Its variables run
 * from the corner at which the goal is least. */
static inline void pose_bound(examiner *x, const form *goal) {
    program *p = &x->program;
    p->columns = x->evaluator.task->variable_count;
    p->demands = x->open_count;
    p->cost.constant = goal->centre - goal->spread - goal->error;
    for (int j = 0; j < p->columns; ++j) {
        p->cost.factor[j] = fabs(goal->slope[j]);
        p->upper[j] = 2;
    }
    for (int i = 0; i < p->demands; ++i) {
        const form *premise = x->open[i];
        const double scale = 1 / (premise->spread + premise->error + TINY);
        linear *row = &p->rows[i];
        row->constant = scale * (premise->centre + premise->error);
        for (int j = 0; j < p->columns; ++j) {
            row->factor[j] = (goal->slope[j] < 0 ? -scale : scale) * premise->slope[j];
            row->constant -= row->factor[j];
        }
    }
}

/* The goal less multiples of the premises, which is no more than the goal where they hold. */
static inline form weighed_against_premises(examiner *x, const form *goal) {
    form result = *goal;
    if (x->open_count == 0 || !(goal->error < INFINITY)) {
        return result;
    }
    pose_bound(x, goal);
    minimise(&x->program);
    for (int i = 0; i < x->open_count; ++i) {
        const form *premise = x->open[i];
        const double weight = x->program.multiplier[i] / (premise->spread + premise->error + TINY);
        if (weight > 0) {
            const form before = result;
            combine(&result, (operand){&before, 1, 0}, (operand){premise, -weight, 0}, ZERO,
                    EVERYTHING);
        }
    }
    return result;
}

/* A lower bound of the goal where the premises hold, and in `weighed` the form that gives it. */
static inline double lower_bound(examiner *x, const form *goal, form *weighed) {
    *weighed = goal->range.lo >= 0 ? *goal : weighed_against_premises(x, goal);
    return is_undefined(goal) ? -INFINITY : greatest(goal->range.lo, weighed->range.lo);
}

/* Shares `weight` among the sides, in proportion to `parts`. */
static inline void share_out(examiner *x, const double *parts, double weight) {
    const int sides = x->evaluator.task->variable_count;
    double total = 0;
    for (int i = 0; i < sides; ++i) {
        total += parts[i];
    }
    for (int i = 0; i < sides && total > 0 && total < INFINITY; ++i) {
        x->scores[i] += weight * parts[i] / total;
    }
}

/* A slope costs a bound nothing, so it counts for little. */
static inline void add_scores(examiner *x, const form *f, double weight) {
    double parts[WIDTH];
    for (int i = 0; i < WIDTH; ++i) {
        parts[i] = f->blame[i] + (0.05 * fabs(f->slope[i]));
    }
    share_out(x, parts, weight);
}

/* Notes how a goal's bound varies with the choices. Returns false if it does not. */
static inline bool add_cut(examiner *x, const box *b, const form *goal, const form *weighed,
                           double bound) {
    const task *t = x->evaluator.task;
    const double *slopes = goal->slope + t->variable_count;
    double size = 0;
    for (int k = 0; k < t->choice_count; ++k) {
        size += fabs(slopes[k]);
    }
    if (!(size > 0 && bound > -INFINITY && x->cut_count < MOST_DEMANDS)) {
        return false;
    }
    cut *c = &x->cuts[x->cut_count++];
    *c = (cut){.room = {.constant = bound * t->room / size}};
    for (int k = 0; k < t->choice_count; ++k) {
        c->room.factor[k] = slopes[k] / size;
        c->room.constant -= c->room.factor[k] * b->choices[k];
    }
    for (int i = 0; i < t->variable_count; ++i) {
        /* One choice must suit all of the goal's slope, even what a premise cancels. */
        c->scores[i] = (weighed->blame[i] + (0.5 * fabs(goal->slope[i]))) / size;
    }
    return true;
}

/* Tries a claim's options. What holds for these choices only is not passed on to the parts. The
 * first option is a short cut, and guides the splitting only if the others have no value. */
static inline bool try_claim(examiner *x, box *b, int claim) {
    const task *t = x->evaluator.task;
    const int first = t->claim_starts[claim];
    form guide = {.error = INFINITY};
    double best = -INFINITY;
    bool has_cut = false;
    for (int i = first; i < t->claim_starts[claim + 1]; ++i) {
        const bool chosen = t->choice_count > 0 && t->steps[t->options[i].step].level == PER_TRIAL;
        const form *goal = evaluate(&x->evaluator, &t->options[i]);
        form weighed;
        const double bound = lower_bound(x, goal, &weighed);
        has_cut = chosen && add_cut(x, b, goal, &weighed, bound);
        if (bound >= 0) {
            if (!chosen) {
                settle(b, t->premise_count + claim);
            }
            return true;
        }
        if (bound > best) {
            best = i == first ? -DBL_MAX : bound;
            guide = weighed;
        }
    }
    add_scores(x, &guide, has_cut ? 0.01 : 1);
    return false;
}

static inline int first_open_claim(examiner *x, box *b) {
    const task *t = x->evaluator.task;
    int open = NO_CLAIM;
    memset(x->scores, 0, sizeof x->scores);
    for (int claim = t->claim_count - 1; claim >= 0; --claim) {
        if (!is_settled(b, t->premise_count + claim) && !try_claim(x, b, claim)) {
            open = claim;
        }
    }
    return open;
}

/* Moves the choices, no further than needed, to where the cuts leave most room. Returns whether
 * they leave any. The program's variables: each choice's rise and fall, and the room given up. */
static inline bool improve_choices(examiner *x, box *b) {
    const double wanted_room = 0.1;
    const int count = x->evaluator.task->choice_count;
    const int given_up = 2 * count;
    program *p = &x->program;
    p->columns = given_up + 1;
    p->demands = x->cut_count;
    p->cost.constant = 0;
    p->cost.factor[given_up] = 1;
    p->upper[given_up] = 1e6;
    for (int k = 0; k < count; ++k) {
        p->cost.factor[k] = p->cost.factor[count + k] = 1e-4;
        p->upper[k] = 1 - b->choices[k];
        p->upper[count + k] = b->choices[k];
    }
    for (int i = 0; i < p->demands; ++i) {
        linear *row = &p->rows[i];
        row->constant = x->cuts[i].room.constant - wanted_room;
        row->factor[given_up] = 1;
        for (int k = 0; k < count; ++k) {
            row->factor[k] = x->cuts[i].room.factor[k];
            row->factor[count + k] = -row->factor[k];
            row->constant += row->factor[k] * b->choices[k];
        }
    }
    minimise(p);
    for (int k = 0; k < count; ++k) {
        /* The order of the operands turns a NaN into a bound. */
        b->choices[k] = least(greatest(b->choices[k] + p->t[k] - p->t[count + k], 0), 1);
    }
    return p->demands > 0 && p->t[given_up] < wanted_room;
}

/* Splitting helps the cuts that limit the choices, and premises too bent to rule anything out. */
static inline void score_obstacles(examiner *x) {
    double parts[WIDTH] = {0};
    for (int i = 0; i < x->cut_count; ++i) {
        for (int j = 0; j < WIDTH; ++j) {
            parts[j] += x->cuts[i].scores[j] * x->program.multiplier[i];
        }
    }
    share_out(x, parts, 1);
    for (int i = 0; i < x->open_count; ++i) {
        const form *premise = x->open[i];
        const double bend = premise->error / (premise->error + premise->spread + TINY);
        add_scores(x, premise, bend);
    }
}

/* A claim that is not shown on the box, or NO_CLAIM. At most `trials` choices are tried. */
static inline int examine(examiner *x, box *b, int trials) {
    const task *t = x->evaluator.task;
    start_box(&x->evaluator, b);
    if (!read_premises(x, b)) {
        return NO_CLAIM;
    }
    find_tube(x, b);
    x->cut_count = 0;
    int open = first_open_claim(x, b);
    while (open != NO_CLAIM && t->choice_count > 0 && improve_choices(x, b) && --trials > 0) {
        start_trial(&x->evaluator);
        open = first_open_claim(x, b);
    }
    if (open != NO_CLAIM) {
        pass_on_speeds(x, b);
        score_obstacles(x);
    }
    return open;
}

#endif
