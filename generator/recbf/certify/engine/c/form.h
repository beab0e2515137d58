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

static inline double variation(const form *a, int variable) {
    return fabs(a->slope[variable]) + a->blame[variable];
}

/* A value of which only the range is known. */
static inline void set_range(form *out, interval range) {
    const bool bounded = is_bounded(range);
    *out = (form){.range = range,
                  .centre = bounded ? middle(range) : 0,
                  .error = bounded ? radius(range) : INFINITY};
}

static inline void set_variable(form *out, interval range, int variable) {
    set_range(out, range);
    if (is_bounded(range)) {
        out->slope[variable] = out->spread = out->error;
        out->error = TINY;
    }
}

/* Blames the whole error of `out` on the variables with which `cause` varies. */
static inline void blame_on(form *out, const form *cause) {
    const double share = out->error / (cause->spread + cause->error + TINY);
    for (int i = 0; i < WIDTH; ++i) {
        out->blame[i] += share * variation(cause, i);
    }
}

/* A range that follows from `cause`, which may be `out` itself. */
static inline void set_range_from(form *out, interval range, const form *cause) {
    const form before = *cause;
    set_range(out, range);
    blame_on(out, &before);
    out->noise = before.noise;
}

/* out = a.factor a + b.factor b + offset, which is also known to lie in `range`. Every operation
 * comes down to this, so all rounding of forms is paid for here. `out` is neither operand. */
static inline void combine(form *restrict out, operand a, operand b, interval offset,
                           interval range) {
    const form *x = a.value;
    const form *y = b.value;
    const double p = fabs(a.factor);
    const double q = fabs(b.factor);
    double spread = 0;
    for (int i = 0; i < WIDTH; ++i) {
        out->slope[i] = (a.factor * x->slope[i]) + (b.factor * y->slope[i]);
        out->blame[i] = (p * x->blame[i]) + (q * y->blame[i]) + (a.bend * variation(x, i)) +
                        (b.bend * variation(y, i));
    }
    for (int i = 0; i < WIDTH; ++i) {
        spread += fabs(out->slope[i]);
    }
    const double terms = (p * (fabs(x->centre) + x->spread)) + (q * (fabs(y->centre) + y->spread)) +
                         fabs(offset.lo) + fabs(offset.hi);
    const double error = (p * x->error) + (q * y->error) + (0.5 * (offset.hi - offset.lo)) +
                         (2 * OPERATION_ERROR * terms) + TINY;
    out->centre = (a.factor * x->centre) + (b.factor * y->centre) + middle(offset);
    out->error = error * (1 + (4 * OPERATION_ERROR));
    out->spread = spread * (1 + (WIDTH * OPERATION_ERROR));
    out->noise = (p * x->noise) + (q * y->noise);
    const double reach = (out->spread + out->error) * (1 + OPERATION_ERROR);
    if (!(reach + fabs(out->centre) < INFINITY)) {
        set_range(out, range);
        out->noise = INFINITY;
        return;
    }
    out->range = meet(range, plus(point(out->centre), (interval){-reach, reach}));
    if (out->error > out->range.hi - out->range.lo && out->error > out->spread) {
        set_range_from(out, out->range, out);
    }
}

/* out = factor a + offset. */
static inline void combine_one(form *restrict out, operand a, interval offset, interval range) {
    combine(out, a, (operand){a.value, 0, 0}, offset, range);
}

#endif
