/* Enclosures of the named functions: the range from libm, and the form from the range of the slope,
 * by the mean value theorem. */
#include "enclosures.h"

typedef interval function(interval);

static const interval UNIT = {-1, 1};

static interval rising(double (*f)(double), interval a) {
    const interval result = widened(f(a.lo), f(a.hi), LIBM_ERROR);
    /* An end that has all but underflowed keeps its sign and nothing else. */
    return (interval){
        result.lo != 0 && fabs(result.lo) < TINY ? least(0, sign_of(result.lo) * TINY) : result.lo,
        result.hi != 0 && fabs(result.hi) < TINY ? greatest(0, sign_of(result.hi) * TINY)
                                                 : result.hi};
}

/* Whether `a` may hold (first + k every) pi for a whole k. */
static bool has_phase(interval a, double first, double every) {
    const interval k = times(minus(times(a, inverted(PI)), point(first)), point(1 / every));
    return floor(k.hi) >= k.lo;
}

/* A sine or cosine, which is 1 at `crest` times pi. */
static interval wave(double (*f)(double), double crest, interval a) {
    if (!is_bounded(a)) {
        return UNIT;
    }
    const interval ends = hull(point(f(a.lo)), point(f(a.hi)));
    const interval range = {has_phase(a, crest + 1, 2) ? -1 : ends.lo - LIBM_ERROR,
                            has_phase(a, crest, 2) ? 1 : ends.hi + LIBM_ERROR};
    return meet(range, UNIT);
}

static interval range_sin(interval a) {
    return wave(sin, 0.5, a);
}

static interval range_cos(interval a) {
    return wave(cos, 0, a);
}

static interval range_tan(interval a) {
    return has_phase(a, 0.5, 1) ? UNDEFINED : rising(tan, a);
}

static interval range_sqrt(interval a) {
    return a.lo < 0 ? UNDEFINED : rising(sqrt, a);
}

static interval range_exp(interval a) {
    return positive_results(exp(a.lo), exp(a.hi));
}

static interval range_log(interval a) {
    return a.lo <= 0 ? UNDEFINED : rising(log, a);
}

static interval range_asin(interval a) {
    return magnitude(a) > 1 ? UNDEFINED : rising(asin, a);
}

static interval range_acos(interval a) {
    return magnitude(a) > 1 ? UNDEFINED : positive_results(acos(a.hi), acos(a.lo));
}

static interval range_atan(interval a) {
    return rising(atan, a);
}

static interval range_sinh(interval a) {
    return rising(sinh, a);
}

static interval range_cosh(interval a) {
    return meet(rising(cosh, absolute(a)), (interval){1, INFINITY});
}

static interval range_tanh(interval a) {
    return meet(rising(tanh, a), UNIT);
}

/* log(1 + e^a), in a form that cannot overflow. */
static interval softplus_at(double a) {
    const interval tail = rising(log1p, range_exp(point(-fabs(a))));
    return plus(point(greatest(a, 0)), tail);
}

static interval range_softplus(interval a) {
    return (interval){softplus_at(a.lo).lo, softplus_at(a.hi).hi};
}

/* f(a) = m a + f(c) - m c + (f' - m)(a - c), where `at_centre` holds f(c). `slope` holds f'
 * as far as the filter's rounding can take a, so that it carries the noise too. */
static void linearise(form *out, const form *a, interval range, interval at_centre,
                      interval slope) {
    if (!is_bounded(range) || !is_bounded(slope) || !is_bounded(a->range)) {
        set_range_from(out, range, a);
        out->noise = a->noise > 0 ? INFINITY : 0;
        return;
    }
    const double m = middle(slope);
    const double r = radius(a->range);
    const interval rest = times(point(radius(slope)), (interval){-r, r});
    const interval offset = minus(at_centre, times(point(m), point(middle(a->range))));
    combine_one(out, (operand){a, m, radius(slope)}, plus(offset, rest), range);
    out->noise = magnitude(slope) * a->noise;
}

static void smooth(form *out, const form *a, function *f, interval slope) {
    linearise(out, a, f(a->range), f(point(middle(a->range))), slope);
}

/* For a function that is not defined everywhere: the filter's rounding may take it outside. */
static void partial(form *out, const form *a, function *f, interval slope) {
    smooth(out, a, f, slope);
    if (isnan(f(rounded_range(a)).lo)) {
        out->noise = INFINITY;
    }
}

void enclose_reciprocal(form *out, operands in) {
    const interval a = rounded_range(in[0]);
    partial(out, in[0], inverted, has_zero(a) ? UNDEFINED : negated(squared(inverted(a))));
}

void enclose_sqrt(form *out, operands in) {
    const interval a = rounded_range(in[0]);
    partial(out, in[0], range_sqrt,
            a.lo > 0 ? inverted(times(point(2), range_sqrt(a))) : EVERYTHING);
    /* An end of exactly 0 comes from a square, a clamp or a variable, whose sign rounding keeps. */
    if (in[0]->range.lo == 0) {
        out->noise = sqrt(in[0]->noise);
    }
}

void enclose_exp(form *out, operands in) {
    smooth(out, in[0], range_exp, range_exp(rounded_range(in[0])));
}

void enclose_log(form *out, operands in) {
    partial(out, in[0], range_log, inverted(rounded_range(in[0])));
}

void enclose_sin(form *out, operands in) {
    smooth(out, in[0], range_sin, range_cos(rounded_range(in[0])));
}

void enclose_cos(form *out, operands in) {
    smooth(out, in[0], range_cos, negated(range_sin(rounded_range(in[0]))));
}

void enclose_tan(form *out, operands in) {
    const interval range = range_tan(rounded_range(in[0]));
    partial(out, in[0], range_tan, is_bounded(range) ? plus(ONE, squared(range)) : EVERYTHING);
}

static interval slope_asin(interval a) {
    const interval rest = minus(ONE, squared(a));
    return rest.lo > 0 ? inverted(range_sqrt(rest)) : EVERYTHING;
}

void enclose_asin(form *out, operands in) {
    partial(out, in[0], range_asin, slope_asin(rounded_range(in[0])));
}

void enclose_acos(form *out, operands in) {
    partial(out, in[0], range_acos, negated(slope_asin(rounded_range(in[0]))));
}

void enclose_atan(form *out, operands in) {
    smooth(out, in[0], range_atan, inverted(plus(ONE, squared(rounded_range(in[0])))));
}

void enclose_sinh(form *out, operands in) {
    smooth(out, in[0], range_sinh, range_cosh(rounded_range(in[0])));
}

void enclose_cosh(form *out, operands in) {
    smooth(out, in[0], range_cosh, range_sinh(rounded_range(in[0])));
}

void enclose_tanh(form *out, operands in) {
    smooth(out, in[0], range_tanh, squared(inverted(range_cosh(rounded_range(in[0])))));
}

static interval whole_power(interval a, double exponent) {
    if (fmod(exponent, 2) == 0) {
        const interval size = absolute(a);
        return size.hi == 0 ? ZERO
                            : positive_results(pow(size.lo, exponent), pow(size.hi, exponent));
    }
    const interval low = positive_results(pow(fabs(a.lo), exponent), pow(fabs(a.lo), exponent));
    const interval high = positive_results(pow(fabs(a.hi), exponent), pow(fabs(a.hi), exponent));
    return (interval){a.lo < 0 ? -low.hi : low.lo, a.hi > 0 ? high.hi : -high.lo};
}

/* in[1] is a whole number of 2 or more. */
void enclose_integer_power(form *out, operands in) {
    const interval a = in[0]->range;
    const double n = in[1]->range.lo;
    if (n == 2) {
        enclose_square(out, in[0]);
    } else {
        linearise(out, in[0], whole_power(a, n), whole_power(point(middle(a)), n),
                  times(point(n), whole_power(rounded_range(in[0]), n - 1)));
    }
}

void enclose_power(form *out, operands in) {
    const interval base = in[0]->range;
    const interval exponent = in[1]->range;
    if (base.lo > 0) {
        form logarithm;
        form product;
        enclose_log(&logarithm, in);
        enclose_mul(&product, (const form *[]){&logarithm, in[1]});
        enclose_exp(out, (const form *[]){&product});
    } else if (exponent.lo == exponent.hi && exponent.lo >= 2 && fmod(exponent.lo, 1) == 0) {
        enclose_integer_power(out, in);
    } else if (base.lo == 0 && exponent.lo > 0) {
        const double top = greatest(pow(base.hi, exponent.lo), pow(base.hi, exponent.hi));
        set_range_from(out, base.hi == 0 ? ZERO : positive_results(0, top), in[0]);
        out->noise = pow(base.hi + in[0]->noise, exponent.lo) - pow(base.hi, exponent.lo) +
                     pow(in[0]->noise, exponent.lo);
    } else {
        set_range(out, UNDEFINED);
    }
}

/* offset + sign atan(a / b), where b is not 0. */
static void turned_atan(form *out, const form *a, const form *b, double sign, interval offset) {
    form inverse;
    form ratio;
    form angle;
    enclose_reciprocal(&inverse, &b);
    enclose_mul(&ratio, (const form *[]){a, &inverse});
    enclose_atan(&angle, (const form *[]){&ratio});
    combine_one(out, (operand){&angle, sign, 0}, offset,
                plus(offset, times(point(sign), angle.range)));
}

void enclose_atan2(form *out, operands in) {
    const interval y = rounded_range(in[0]);
    const interval x = rounded_range(in[1]);
    if (x.lo > 0 && x.lo >= absolute(y).lo) {
        turned_atan(out, in[0], in[1], 1, ZERO);
    } else if (!has_zero(y)) {
        turned_atan(out, in[1], in[0], -1, times(point(0.5 * sign_of(y.lo)), PI));
    } else {
        set_range_from(out, (interval){-PI.hi, PI.hi}, in[0]);
        blame_on(out, in[1]);
    }
}

void enclose_wrap(form *out, operands in) {
    const interval a = rounded_range(in[0]);
    const double turns = is_bounded(a) ? round(middle(a) / (2 * PI.lo)) : 0;
    const interval shift = times(point(-2 * turns), PI);
    if (magnitude(plus(a, shift)) < PI.lo) {
        combine_one(out, (operand){in[0], 1, 0}, shift, plus(in[0]->range, shift));
    } else {
        set_range_from(out, (interval){-PI.hi, PI.hi}, in[0]);
    }
}

/* log(e^a + e^b) = b + log(1 + e^(a - b)), with b the larger so that little cancels. */
void enclose_log_add_exp(form *out, operands in) {
    const bool swap = in[0]->centre > in[1]->centre;
    const form *larger = swap ? in[0] : in[1];
    form gap;
    form rise;
    enclose_difference(&gap, (const form *[]){swap ? in[1] : in[0], larger});
    smooth(&rise, &gap, range_softplus,
           inverted(plus(ONE, range_exp(negated(rounded_range(&gap))))));
    enclose_sum(out, (const form *[]){larger, &rise});
}

/* 1/a for a > 0, and 0 at 0. */
void enclose_pseudo_inverse(form *out, operands in) {
    const interval a = in[0]->range;
    if (a.lo > 0) {
        enclose_reciprocal(out, in);
    } else {
        set_range_from(out, a.lo < 0 ? UNDEFINED : (interval){0, a.hi > 0 ? INFINITY : 0}, in[0]);
    }
}
