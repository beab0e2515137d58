/* One enclosure for each step of a formula. */
#ifndef RECBF_ENCLOSURES_H
#define RECBF_ENCLOSURES_H

#include "form.h"

/* `out` is none of the operands. */
typedef const form *const *operands;
typedef void enclosure(form *out, operands in);

/* By the number of the operation. library.py generates it from the table of operations. */
extern enclosure *const recbf_enclosures[];

/* In arithmetic.c. */
enclosure enclose_sum;
enclosure enclose_difference;
enclosure enclose_negative;
enclosure enclose_mul;
enclosure enclose_min;
enclosure enclose_max;
enclosure enclose_abs;
enclosure enclose_hull;
enclosure enclose_select;
enclosure enclose_sign;
enclosure enclose_tie;
enclosure enclose_straddle;
enclosure enclose_provided;
enclosure enclose_within;
enclosure enclose_flat;
enclosure enclose_lowest;
enclosure enclose_noise;
enclosure enclose_blurred;
enclosure enclose_finite;
void enclose_square(form *out, const form *a);

/* In functions.c. */
enclosure enclose_reciprocal;
enclosure enclose_sqrt;
enclosure enclose_exp;
enclosure enclose_log;
enclosure enclose_sin;
enclosure enclose_cos;
enclosure enclose_tan;
enclosure enclose_asin;
enclosure enclose_acos;
enclosure enclose_atan;
enclosure enclose_sinh;
enclosure enclose_cosh;
enclosure enclose_tanh;
enclosure enclose_integer_power;
enclosure enclose_power;
enclosure enclose_atan2;
enclosure enclose_wrap;
enclosure enclose_log_add_exp;
enclosure enclose_pseudo_inverse;

/* The range with what the filter's rounding can add, which may put it on another branch. */
static inline interval rounded_range(const form *a) {
    const double noise = a->noise < INFINITY ? a->noise : 0;
    return plus(a->range, (interval){-noise, noise});
}

#endif
