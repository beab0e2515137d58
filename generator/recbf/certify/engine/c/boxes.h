/* Branch and bound over boxes. Python calls it from several threads, a slice of work at a time. */
#ifndef RECBF_BOXES_H
#define RECBF_BOXES_H

#include "task.h"

enum { MOST_STUCK = 8 };

typedef struct {
    int64_t boxes;
    double share; /* of the region, newly proved */
    /* Points at which no splitting can show a claim. */
    int32_t stuck_count;
    int32_t stuck_claims[MOST_STUCK];
    double stuck_points[MOST_STUCK][WIDTH];
} outcome;

/* How many more boxes than it was given a search may put on its stack. */
int recbf_stack_room(void);

void recbf_first_box(const task *t, box *b);

/* Works on the stack from its top, for at most `budget` boxes. Returns the boxes left, or -1 if
 * there is no memory. The task is proved once none are left, unless some point was stuck. */
int recbf_search(const task *t, box *stack, int count, int64_t budget, outcome *result);

/* The form of each option on the whole region. Returns -1 if there is no memory. */
int recbf_enclose(const task *t, form *options);

bool recbf_has_ieee_arithmetic(double one, double tenth);

#endif
