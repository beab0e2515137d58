/* Tests and sums of floating-point numbers that hold under fast arithmetic too. */
#pragma once

#include "target.h"

/* Any two numbers, each times this, have a product that does not overflow. */
#define RECBF_SHRINK 1e-180
#define RECBF_SHRINKF 1e-24F

/* The bits of the smallest normal number divided by epsilon, of infinity, and of a quiet NaN. */
#define RECBF_RELIABLE_BITS UINT64_C(0x0350000000000000)
#define RECBF_RELIABLE_BITSF UINT32_C(0x0c000000)
#define RECBF_INFINITY_BITS UINT64_C(0x7ff0000000000000)
#define RECBF_INFINITY_BITSF UINT32_C(0x7f800000)
#define RECBF_NAN_BITS UINT64_C(0x7ff8000000000000)
#define RECBF_NAN_BITSF UINT32_C(0x7fc00000)

/* ==== For each real type ==== */

static inline real_bits recbf_bits(real value) {
    real_bits bits = 0U;
    (void)memcpy(&bits, &value, sizeof(bits));
    const RECBF_OPAQUE real_bits seen = bits;
    return seen;
}

/* The bits without the sign. They order numbers by size, with infinity and then NaN last. */
static inline real_bits recbf_magnitude(real value) {
    return recbf_bits(value) << 1U;
}

static inline recbf_bool recbf_is_finite(real value) {
    return recbf_magnitude(value) < (RECBF_INFINITY_BITS << 1U);
}

static inline recbf_bool recbf_is_nan(real value) {
    return recbf_magnitude(value) > (RECBF_INFINITY_BITS << 1U);
}

/* Whether a sum is finite, positive, and too large to owe its sign to underflow in its terms. */
static inline recbf_bool recbf_is_positive(real sum) {
    const real_bits bits = recbf_bits(sum);
    return (bits >= RECBF_RELIABLE_BITS) && (bits < RECBF_INFINITY_BITS);
}

static inline int recbf_finite(const real *values, int count) {
    for (int i = 0; i < count; ++i) {
        if (!recbf_is_finite(values[i])) {
            return 0;
        }
    }
    return 1;
}

static inline void recbf_set_nan(real *value) {
    const RECBF_OPAQUE real_bits quiet_nan = RECBF_NAN_BITS;
    const real_bits bits = quiet_nan;
    (void)memcpy(value, &bits, sizeof(bits));
}

static inline real recbf_clip(real value, real low, real high) {
    const real raised = (value < low) ? low : value;
    return (raised > high) ? high : raised;
}

static inline real recbf_dot(const real *x, const real *y, int count) {
    real sum = -0.0; /* adding -0 changes no number, so it costs nothing */
    for (int j = 0; j < count; ++j) {
        sum += x[j] * y[j];
    }
    return sum;
}

/* `share` of the size of the terms of x . y + b. */
static inline real recbf_share_of_terms(const real *x, const real *y, real b, real share,
                                        int count) {
    real sum = share * RECBF_ABS(b);
    for (int j = 0; j < count; ++j) {
        sum += share * RECBF_ABS(x[j] * y[j]);
    }
    return sum;
}

/* The largest |x_j|. */
static inline real recbf_largest(const real *x, int count) {
    real largest = 0.0;
    for (int j = 0; j < count; ++j) {
        largest = (RECBF_ABS(x[j]) > largest) ? RECBF_ABS(x[j]) : largest;
    }
    return largest;
}
