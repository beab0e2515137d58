/* Products and updates of short dense vectors. */
#pragma once

#include "numbers.h"

#include <math.h>
#include <stdbool.h>

/* Processors with 64-bit addresses have vector units. For them these loops take the entries in
 * pairs and the vectors in fours, the form that compilers vectorise. */
#if defined(SIZE_MAX) && (SIZE_MAX > UINT32_MAX)
#define HAS_VECTOR_UNIT 1

/* The largest even number up to n. */
static inline ptrdiff_t even_part(int n) {
    const unsigned even = (unsigned)n & ~1U;
    return (ptrdiff_t)even;
}
#else
#define HAS_VECTOR_UNIT 0
#endif

#ifndef RECBF_NO_SINGLE
/* The square root of |x|. Without a sign, errno stays untouched. */
static inline float rootf(float x) {
    float value = RECBF_ABSF(x);
#if defined(__GNUC__) && defined(__arm__) && defined(__ARM_FP)
    /* At -Os GCC would call the library for this one instruction, which costs stack and flash. */
    __asm__("vsqrt.f32 %0, %0" : "+t"(value));
    return value;
#else
    return sqrtf(value);
#endif
}
#endif

#if RECBF_HAS_DOUBLE && !defined(RECBF_NO_DOUBLE)
static inline double root(double x) {
    return sqrt(RECBF_ABS(x));
}
#endif

/* ==== For each real type ==== */

static inline real dot(const real *x, const real *y, int n) {
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(n);
    real sum[2] = {0.0, 0.0};
    for (ptrdiff_t j = 0; j < paired; j += 2) {
        sum[0] += x[j] * y[j];
        sum[1] += x[j + 1] * y[j + 1];
    }
    return (paired < n) ? (sum[0] + sum[1] + (x[paired] * y[paired])) : (sum[0] + sum[1]);
#else
    return recbf_dot(x, y, n);
#endif
}

/* `share` of the size of the terms of x . y + b. It cannot overflow before they do. */
static inline real share_of_terms(const real *x, const real *y, real b, real share, int n) {
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(n);
    real sum[2] = {0.0, 0.0};
    for (ptrdiff_t j = 0; j < paired; j += 2) {
        sum[0] += share * RECBF_ABS(x[j] * y[j]);
        sum[1] += share * RECBF_ABS(x[j + 1] * y[j + 1]);
    }
    return sum[0] + sum[1] +
           recbf_share_of_terms(&x[paired], &y[paired], b, share, n - (int)paired);
#else
    return recbf_share_of_terms(x, y, b, share, n);
#endif
}

static inline void add_scaled(real *to, real factor, const real *x, int n) {
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(n);
    for (ptrdiff_t j = 0; j < paired; j += 2) {
        const real second = to[j + 1] + (factor * x[j + 1]);
        to[j] += factor * x[j];
        to[j + 1] = second;
    }
    if (paired < n) {
        to[paired] += factor * x[paired];
    }
#else
    for (int j = 0; j < n; ++j) {
        to[j] += factor * x[j];
    }
#endif
}

static inline void set_scaled(real *to, real factor, const real *x, int n) {
    for (int j = 0; j < n; ++j) {
        to[j] = factor * x[j];
    }
}

static inline void set_zero(real *to, int n) {
    (void)memset(to, 0, (size_t)n * sizeof(*to));
}

/* The next three work on `count` vectors that follow each other in memory, with a factor for each.
 * This one sets each factor to the product of its vector with x. */
static void multiply(int length, real *factors, const real *vectors, int count, const real *x) {
    const ptrdiff_t n = length;
    int k = 0;
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(length);
    while ((k + 4) <= count) {
        const real *four = &vectors[k * n];
        real sum[4][2] = {{0.0, 0.0}, {0.0, 0.0}, {0.0, 0.0}, {0.0, 0.0}};
        for (ptrdiff_t j = 0; j < paired; j += 2) {
            for (ptrdiff_t i = 0; i < 2; ++i) {
                sum[0][i] += four[j + i] * x[j + i];
                sum[1][i] += four[n + j + i] * x[j + i];
                sum[2][i] += four[(2 * n) + j + i] * x[j + i];
                sum[3][i] += four[(3 * n) + j + i] * x[j + i];
            }
        }
        factors[k] = sum[0][0] + sum[0][1];
        factors[k + 1] = sum[1][0] + sum[1][1];
        factors[k + 2] = sum[2][0] + sum[2][1];
        factors[k + 3] = sum[3][0] + sum[3][1];
        for (ptrdiff_t i = 0; (paired < n) && (i < 4); ++i) {
            factors[k + i] += four[(i * n) + paired] * x[paired];
        }
        k += 4;
    }
#endif
    for (; k < count; ++k) {
        factors[k] = dot(&vectors[k * n], x, length);
    }
}

#if HAS_VECTOR_UNIT
/* The sum of four entries, n apart, each times its factor. */
static inline real combine_four(const real *f, const real *x, ptrdiff_t n) {
    return ((f[0] * x[0]) + (f[1] * x[n])) + ((f[2] * x[2 * n]) + (f[3] * x[3 * n]));
}
#endif

/* Adds each vector, times its factor, to `to`. */
static void add_combination(int length, real *to, const real *factors, const real *vectors,
                            int count) {
    const ptrdiff_t n = length;
    int k = 0;
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(length);
    while ((k + 4) <= count) {
        const real *four = &vectors[k * n];
        const real f[4] = {factors[k], factors[k + 1], factors[k + 2], factors[k + 3]};
        for (ptrdiff_t j = 0; j < paired; j += 2) {
            const real second = to[j + 1] + combine_four(f, &four[j + 1], n);
            to[j] += combine_four(f, &four[j], n);
            to[j + 1] = second;
        }
        if (paired < n) {
            to[paired] += combine_four(f, &four[paired], n);
        }
        k += 4;
    }
#endif
    for (; k < count; ++k) {
        add_scaled(to, factors[k], &vectors[k * n], length);
    }
}

/* Adds x, times `scale` and the vector's factor, to each vector. */
static void add_outer_product(int length, real *vectors, const real *factors, int count, real scale,
                              const real *x) {
    const ptrdiff_t n = length;
    int k = 0;
#if HAS_VECTOR_UNIT
    const ptrdiff_t paired = even_part(length);
    while ((k + 4) <= count) {
        real *four = &vectors[k * n];
        const real f[4] = {scale * factors[k], scale * factors[k + 1], scale * factors[k + 2],
                           scale * factors[k + 3]};
        for (ptrdiff_t j = 0; j < paired; j += 2) {
            const real pair[2] = {x[j], x[j + 1]};
            add_scaled(&four[j], f[0], pair, 2);
            add_scaled(&four[n + j], f[1], pair, 2);
            add_scaled(&four[(2 * n) + j], f[2], pair, 2);
            add_scaled(&four[(3 * n) + j], f[3], pair, 2);
        }
        for (ptrdiff_t i = 0; (paired < n) && (i < 4); ++i) {
            four[(i * n) + paired] += f[i] * x[paired];
        }
        k += 4;
    }
#endif
    for (; k < count; ++k) {
        add_scaled(&vectors[k * n], scale * factors[k], x, length);
    }
}
