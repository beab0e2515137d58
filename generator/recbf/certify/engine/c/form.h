/* Affine forms: what a value can be at each point of a box, to first order in that point.
 *
 * With the box's variables scaled to e[i] in [-1, 1], the value lies in `range` and within `error`
 * of centre + sum slope[i] e[i]. Terms that are linear in the variables thus cancel exactly, and
 * the error falls as the square of the box's size. */
#ifndef RECBF_FORM_H
#define RECBF_FORM_H

#include "interval.h"

/* The most variables. */
#ifndef WIDTH
#define WIDTH 8
#endif

typedef struct {
    interval range;
    double centre;
    double error;
    double spread; /* no less than sum |slope[i]| */
    double noise;  /* how far the filter's own arithmetic can be from the value */
    double slope[WIDTH];
    double blame[WIDTH]; /* each variable's part in the error; it only guides the splitting */
} form;

/* One operand of `combine`. `bend` is the share of its variation that ends up in the offset. */
typedef struct {
    const form *value;
    double factor;
    double bend;
} operand;

static inline bool is_undefined(const form *a) {
    return isnan(a->range.lo) || isnan(a->range.hi);
}

/* A value of which only the range is known. */
void set_range(form *out, interval range);

void set_variable(form *out, interval range, int variable);

/* Blames the whole error of `out` on the variables with which `cause` varies. */
void blame_on(form *out, const form *cause);

/* A range that follows from `cause`, which may be `out` itself. */
void set_range_from(form *out, interval range, const form *cause);

/* out = a.factor a + b.factor b + offset, which is also known to lie in `range`. Every operation
 * comes down to this, so all rounding of forms is paid for here. `out` is neither operand. */
void combine(form *restrict out, operand a, operand b, interval offset, interval range);

/* out = factor a + offset. */
void combine_one(form *restrict out, operand a, interval offset, interval range);

#endif
