#include "boxes.h"

#include <stdlib.h>

#include "examine.h"

enum {
    /* A box is given up once all of its sides are split so often. */
    ENOUGH_SPLITS = 22,
    /* No side is split this many times more often than another, in case the blame is wrong. */
    MOST_LEAD = 16,
    MOST_SPLITS = ENOUGH_SPLITS + MOST_LEAD,
    TRIALS_ON_A_BOX = 3,
    TRIALS_AT_A_POINT = 16,
    LEVELS_BETWEEN_POINTS = 6
};

int recbf_stack_room(void) {
    return (MOST_SPLITS * WIDTH) + 1;
}

void recbf_first_box(const task *t, box *b) {
    memset(b, 0, sizeof *b);
    for (int i = 0; i < t->variable_count; ++i) {
        b->sides[i] = t->region[i];
    }
    for (int k = 0; k < t->choice_count; ++k) {
        b->choices[k] = 0.5;
    }
}

static void free_examiner(examiner *x) {
    if (x != NULL) {
        free(x->evaluator.values);
        free(x->evaluator.computed);
        free(x);
    }
}

static examiner *new_examiner(const task *t) {
    examiner *x = calloc(1, sizeof *x);
    if (x == NULL) {
        return NULL;
    }
    const size_t steps = (size_t)t->step_count + 1;
    x->evaluator = (evaluator){.task = t,
                               .values = calloc(steps, sizeof(form)),
                               .computed = calloc(steps, sizeof(uint64_t)),
                               .clock = {1, 1, 1},
                               .underflow = 1 / t->overflow};
    if (x->evaluator.values == NULL || x->evaluator.computed == NULL) {
        free_examiner(x);
        return NULL;
    }
    return x;
}

/* An unbounded side is cut ever further out. */
static double cut_of(interval side) {
    if (is_bounded(side)) {
        return least(greatest(middle(side), side.lo), side.hi);
    }
    if (side.lo > -INFINITY) {
        return side.lo + (3 * fabs(side.lo)) + 1;
    }
    return side.hi < INFINITY ? side.hi - (3 * fabs(side.hi)) - 1 : 0;
}

/* The result is -1 if splitting is no more use. */
static int side_to_split(const examiner *x, const box *b) {
    int best = 0;
    int coarsest = 0;
    bool bounded = true;
    const int sides = x->evaluator.task->variable_count;
    for (int i = 0; i < sides; ++i) {
        best = x->scores[i] > x->scores[best] ? i : best;
        coarsest = b->splits[i] < b->splits[coarsest] ? i : coarsest;
        bounded = bounded && is_bounded(b->sides[i]);
    }
    if (sides == 0 || b->splits[coarsest] >= (sides > 1 && bounded ? ENOUGH_SPLITS : MOST_SPLITS)) {
        return -1;
    }
    const bool guided = bounded && x->scores[best] > 0 && b->splits[best] < MOST_SPLITS &&
                        b->splits[best] < b->splits[coarsest] + MOST_LEAD;
    return guided ? best : coarsest;
}

static box centre_of(const box *b, int variables) {
    box centre = *b;
    for (int i = 0; i < variables; ++i) {
        centre.sides[i] = point(cut_of(b->sides[i]));
    }
    return centre;
}

static void note_stuck(outcome *result, const box *centre, int claim) {
    for (int i = 0; i < WIDTH; ++i) {
        result->stuck_points[result->stuck_count][i] = centre->sides[i].lo;
    }
    result->stuck_claims[result->stuck_count++] = claim;
}

/* Replaces the box by its halves, and returns how many boxes that leaves in its place. */
static int work_on(examiner *x, box *b, outcome *result) {
    const int claim = examine(x, b, TRIALS_ON_A_BOX);
    ++result->boxes;
    if (claim == NO_CLAIM) {
        result->share += ldexp(1, -b->depth);
        return 0;
    }
    const int side = side_to_split(x, b);
    const bool exhausted = side < 0;
    if (exhausted || b->depth % LEVELS_BETWEEN_POINTS == LEVELS_BETWEEN_POINTS - 1) {
        box centre = centre_of(b, x->evaluator.task->variable_count);
        const int failed = examine(x, &centre, TRIALS_AT_A_POINT);
        if (exhausted || failed != NO_CLAIM) {
            note_stuck(result, &centre, failed == NO_CLAIM ? claim : failed);
            return 0;
        }
    }
    ++b->depth;
    ++b->splits[side];
    b[1] = b[0];
    b[0].sides[side].hi = b[1].sides[side].lo = cut_of(b->sides[side]);
    return 2;
}

int recbf_search(const task *t, box *stack, int count, int64_t budget, outcome *result) {
    examiner *x = new_examiner(t);
    if (x == NULL) {
        return -1;
    }
    memset(result, 0, sizeof *result);
    while (count > 0 && result->boxes < budget && result->stuck_count < MOST_STUCK) {
        --count;
        count += work_on(x, &stack[count], result);
    }
    free_examiner(x);
    return count;
}

int recbf_enclose(const task *t, form *options) {
    examiner *x = new_examiner(t);
    if (x == NULL) {
        return -1;
    }
    box region;
    recbf_first_box(t, &region);
    start_box(&x->evaluator, &region);
    find_tube(x, &region);
    for (int i = 0; i < t->claim_starts[t->claim_count]; ++i) {
        options[i] = *evaluate(&x->evaluator, &t->options[i]);
    }
    free_examiner(x);
    return 0;
}
