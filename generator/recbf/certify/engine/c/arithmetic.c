/* Enclosures of sums, products and kinks, and the steps that only a proof needs. */
#include "enclosures.h"

void enclose_sum(form *out, operands in) {
    combine(out, (operand){in[0], 1, 0}, (operand){in[1], 1, 0}, ZERO,
            plus(in[0]->range, in[1]->range));
}

void enclose_difference(form *out, operands in) {
    combine(out, (operand){in[0], 1, 0}, (operand){in[1], -1, 0}, ZERO,
            minus(in[0]->range, in[1]->range));
}

void enclose_negative(form *out, operands in) {
    *out = *in[0];
    out->range = negated(out->range);
    out->centre = -out->centre;
    for (int i = 0; i < WIDTH; ++i) {
        out->slope[i] = -out->slope[i];
    }
}

/* a b = cb a + ca b - ca cb + (a - ca)(b - cb), for any ca and cb. */
void enclose_mul(form *out, operands in) {
    const interval a = in[0]->range;
    const interval b = in[1]->range;
    const double centres = middle(a) * middle(b);
    const double ra = radius(a);
    const double rb = radius(b);
    const double rest = (ra * rb) + (OPERATION_ERROR * (fabs(centres) + (ra * rb)));
    combine(out, (operand){in[0], middle(b), rb}, (operand){in[1], middle(a), ra},
            (interval){-centres - rest, -centres + rest}, times(a, b));
    out->noise = end_times(magnitude(b) + in[1]->noise, in[0]->noise) +
                 end_times(magnitude(a), in[1]->noise);
}

/* a^2 = 2 c a - c^2 + (a - c)^2, whose last term has one sign. */
void enclose_square(form *out, const form *a) {
    if (!is_bounded(a->range)) {
        set_range_from(out, squared(a->range), a);
        return;
    }
    const double c = middle(a->range);
    const double r = radius(a->range);
    combine_one(out, (operand){a, 2 * c, r}, minus(squared((interval){0, r}), squared(point(c))),
                squared(a->range));
    out->noise = ((2 * magnitude(a->range)) + a->noise) * a->noise;
}

/* With d = a - b and any p + q = 1, min(a, b) = p a + q b + min(q d, -p d). */
void enclose_min(form *out, operands in) {
    const form *a = in[0];
    const form *b = in[1];
    form gap;
    enclose_difference(&gap, in);
    const interval d = gap.range;
    if (d.hi <= 0 || d.lo >= 0) {
        *out = d.hi <= 0 ? *a : *b;
        /* The other operand may round to below this one. */
        out->noise = greatest(out->noise, d.hi <= 0 ? b->noise + d.hi : a->noise - d.lo);
        return;
    }
    const interval range = {least(a->range.lo, b->range.lo), least(a->range.hi, b->range.hi)};
    const double q = is_bounded(d) ? 1 + (d.lo / (d.hi - d.lo)) : 0.5;
    const double p = 1 - q; /* exact, as q is 1 less a number in [0, 1] */
    const interval offset = {least(times(point(q), d).lo, times(point(-p), d).lo), 0};
    const double bend = -offset.lo / (d.hi - d.lo);
    combine(out, (operand){a, p, bend}, (operand){b, q, bend}, offset, range);
    out->noise = greatest(a->noise, b->noise);
}

void enclose_max(form *out, operands in) {
    form a;
    form b;
    form smaller;
    enclose_negative(&a, in);
    enclose_negative(&b, in + 1);
    enclose_min(&smaller, (const form *[]){&a, &b});
    enclose_negative(out, (const form *[]){&smaller});
}

void enclose_abs(form *out, operands in) {
    form opposite;
    enclose_negative(&opposite, in);
    enclose_max(out, (const form *[]){in[0], &opposite});
    out->range = meet(out->range, absolute(in[0]->range));
}

/* Anything between the two operands. */
void enclose_hull(form *out, operands in) {
    form gap;
    enclose_difference(&gap, in);
    const double half = (0.5 * magnitude(gap.range)) + TINY;
    combine(out, (operand){in[0], 0.5, 0.5}, (operand){in[1], 0.5, 0.5}, (interval){-half, half},
            hull(in[0]->range, in[1]->range));
    out->noise = greatest(in[0]->noise, in[1]->noise);
}

/* in[2] where in[0] >= 0, and else in[1]. A branch that is not taken may be undefined. */
void enclose_select(form *out, operands in) {
    const interval side = rounded_range(in[0]);
    if (side.lo >= 0 || side.hi < 0) {
        *out = side.lo >= 0 ? *in[2] : *in[1];
    } else if (is_undefined(in[1]) || is_undefined(in[2])) {
        set_range(out, UNDEFINED);
    } else {
        enclose_hull(out, in + 1);
        blame_on(out, in[0]);
    }
}

void enclose_sign(form *out, operands in) {
    const interval side = rounded_range(in[0]);
    set_range_from(out, (interval){sign_of(side.lo), sign_of(side.hi)}, in[0]);
    out->noise = 0;
}

/* in[0], or in[1] where that is 0. Only its sign is ever used. */
void enclose_tie(form *out, operands in) {
    if (has_zero(rounded_range(in[0]))) {
        set_range_from(out, (interval){-1, 1}, in[0]);
    } else {
        *out = *in[0];
    }
}

/* in[2] if in[0] can be 0 anywhere in the box, and else in[1]. */
void enclose_straddle(form *out, operands in) {
    const bool straddles = has_zero(rounded_range(in[0]));
    *out = straddles ? *in[2] : *in[1];
    if (straddles) {
        blame_on(out, in[0]);
    }
}

/* in[2] if in[0] is surely >= 0 in all of the box, and else in[1]. */
void enclose_provided(form *out, operands in) {
    *out = in[0]->range.lo >= 0 ? *in[2] : *in[1];
}

/* in[0], which is known to lie in the range of in[1]. */
void enclose_within(form *out, operands in) {
    const interval both = meet(in[0]->range, in[1]->range);
    *out = *in[0];
    if (both.lo <= both.hi) {
        out->range = both;
    }
}

/* Any value that in[0] takes in the box. */
void enclose_flat(form *out, operands in) {
    set_range_from(out, in[0]->range, in[0]);
}

/* The least of those values. */
void enclose_lowest(form *out, operands in) {
    const double lowest = in[0]->range.lo;
    set_range(out, lowest > -INFINITY ? point(lowest) : EVERYTHING);
}

/* The error that the filter can make in computing in[0]. */
void enclose_noise(form *out, operands in) {
    const double noise = in[0]->noise < INFINITY ? in[0]->noise : INFINITY;
    set_range_from(out, (interval){-noise, noise}, in[0]);
}

/* in[0], in which the filter's further error is up to in[1] of its size, and in[2]. */
void enclose_blurred(form *out, operands in) {
    *out = *in[0];
    /* Plain rounding keeps to an exact end of a range, which roots rely on. This error does not. */
    if (magnitude(in[2]->range) > 0) {
        out->range = plus(out->range, (interval){-TINY, TINY});
    }
    out->noise +=
        end_times(magnitude(in[0]->range), magnitude(in[1]->range)) + magnitude(in[2]->range);
}

/* 0 if in[0] is a number that the filter can hold: no larger than in[1]. */
void enclose_finite(form *out, operands in) {
    set_range(out, magnitude(in[0]->range) <= in[1]->range.lo ? ZERO : UNDEFINED);
}
