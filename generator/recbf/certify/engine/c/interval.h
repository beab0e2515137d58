/* Interval arithmetic that rounds outwards. It needs no rounding mode: each result is widened by
 * more than the operation's error. The widening is relative, so a sum keeps its sign. */
#ifndef RECBF_INTERVAL_H
#define RECBF_INTERVAL_H

#include <float.h>
#include <math.h>
#include <stdbool.h>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) ||                                     \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "a proof needs IEEE arithmetic: set CC to a compiler that does not switch fast math on"
#endif

/* An end may be infinite, which stands for real numbers of any size. NaN means "may be undefined".
 */
typedef struct {
    double lo;
    double hi;
} interval;

/* The relative error that is allowed for: of one operation, and of a function of libm (32 units in
 * the last place, where the common libraries stay within 4). */
static const double OPERATION_ERROR = 0x1p-51;
static const double LIBM_ERROR = 0x1p-47;
/* More than anything that underflows. */
static const double TINY = 0x1p-480;

static const interval ZERO = {0.0, 0.0};
static const interval ONE = {1.0, 1.0};
static const interval EVERYTHING = {-INFINITY, INFINITY};
static const interval UNDEFINED = {NAN, NAN};
static const interval PI = {0x1.921fb54442d18p+1, 0x1.921fb54442d19p+1};

static inline double least(double a, double b) {
    return a < b ? a : b;
}

static inline double greatest(double a, double b) {
    return a > b ? a : b;
}

static inline double sign_of(double value) {
    return (double)(value > 0) - (double)(value < 0);
}

static inline interval point(double value) {
    return (interval){value, value};
}

static inline bool is_bounded(interval a) {
    return a.lo > -INFINITY && a.hi < INFINITY;
}

static inline bool has_zero(interval a) {
    return a.lo <= 0 && a.hi >= 0;
}

static inline double magnitude(interval a) {
    return greatest(-a.lo, a.hi);
}

static inline double middle(interval a) {
    return (0.5 * a.lo) + (0.5 * a.hi);
}

/* No less than the distance from middle(a) to either end. */
static inline double radius(interval a) {
    const double centre = middle(a);
    return greatest(a.hi - centre, centre - a.lo) * (1 + OPERATION_ERROR);
}

/* A lower end that has overflowed upwards becomes finite again, and likewise an upper end. */
static inline interval widened(double lo, double hi, double error) {
    const double low = least(lo, DBL_MAX);
    const double high = greatest(hi, -DBL_MAX);
    return (interval){low - (fabs(low) * error), high + (fabs(high) * error)};
}

static inline interval hull(interval a, interval b) {
    return (interval){least(a.lo, b.lo), greatest(a.hi, b.hi)};
}

static inline interval meet(interval a, interval b) {
    return (interval){greatest(a.lo, b.lo), least(a.hi, b.hi)};
}

static inline interval negated(interval a) {
    return (interval){-a.hi, -a.lo};
}

static inline interval absolute(interval a) {
    return (interval){greatest(0, greatest(a.lo, -a.hi)), magnitude(a)};
}

static inline interval plus(interval a, interval b) {
    return widened(a.lo + b.lo, a.hi + b.hi, OPERATION_ERROR);
}

static inline interval minus(interval a, interval b) {
    return plus(a, negated(b));
}

/* An infinite end stands for a real number, so 0 times it is 0. */
static inline double end_times(double a, double b) {
    const double product = a * b;
    return isnan(product) ? 0 : product;
}

static inline interval times(interval a, interval b) {
    const double ll = end_times(a.lo, b.lo);
    const double lh = end_times(a.lo, b.hi);
    const double hl = end_times(a.hi, b.lo);
    const double hh = end_times(a.hi, b.hi);
    interval result = widened(least(least(ll, lh), least(hl, hh)),
                              greatest(greatest(ll, lh), greatest(hl, hh)), OPERATION_ERROR);
    /* An end near 0 may have underflowed, unless the signs rule that out. */
    if (fabs(result.lo) < TINY) {
        result.lo = (a.lo < 0 && b.hi > 0) || (a.hi > 0 && b.lo < 0) ? -TINY : 0;
    }
    if (fabs(result.hi) < TINY) {
        result.hi = (a.hi > 0 && b.hi > 0) || (a.lo < 0 && b.lo < 0) ? TINY : 0;
    }
    return result;
}

static inline interval squared(interval a) {
    return times(absolute(a), absolute(a));
}

/* The results of libm at the two ends, where they cannot be negative and may have underflowed. */
static inline interval positive_results(double lo, double hi) {
    const interval result = widened(lo, hi, LIBM_ERROR);
    return (interval){result.lo < TINY ? 0 : result.lo, greatest(result.hi, TINY)};
}

static inline interval inverted(interval a) {
    if (has_zero(a)) {
        return UNDEFINED;
    }
    const interval size = absolute(a);
    const interval result = positive_results(1 / size.hi, 1 / size.lo);
    return a.lo > 0 ? result : negated(result);
}

#endif
