#include "form.h"

static double variation(const form *a, int variable) {
    return fabs(a->slope[variable]) + a->blame[variable];
}

void set_range(form *out, interval range) {
    const bool bounded = is_bounded(range);
    *out = (form){.range = range,
                  .centre = bounded ? middle(range) : 0,
                  .error = bounded ? radius(range) : INFINITY};
}

void set_variable(form *out, interval range, int variable) {
    set_range(out, range);
    if (is_bounded(range)) {
        out->slope[variable] = out->spread = out->error;
        out->error = TINY;
    }
}

void blame_on(form *out, const form *cause) {
    const double share = out->error / (cause->spread + cause->error + TINY);
    for (int i = 0; i < WIDTH; ++i) {
        out->blame[i] += share * variation(cause, i);
    }
}

void set_range_from(form *out, interval range, const form *cause) {
    const form before = *cause;
    set_range(out, range);
    blame_on(out, &before);
    out->noise = before.noise;
}

void combine(form *restrict out, operand a, operand b, interval offset, interval range) {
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

void combine_one(form *restrict out, operand a, interval offset, interval range) {
    combine(out, a, (operand){a.value, 0, 0}, offset, range);
}
