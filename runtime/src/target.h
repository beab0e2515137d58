/* What the code assumes of the processor and the compiler. */
#pragma once

#include "interface.h"

#if defined(FLT_RADIX) && ((FLT_RADIX != 2) || (FLT_MANT_DIG != 24) || (FLT_MAX_EXP != 128))
#error "recbf needs float to be the 32-bit format of IEEE 754: choose it in the compiler's options"
#endif

/* C99 has no static assertion, so a false one declares an array of negative size. */
typedef char recbf_needs_float_of_32_bits[(sizeof(float) == sizeof(uint32_t)) ? 1 : -1];
typedef char recbf_needs_int_no_wider_than_float[(sizeof(int) <= sizeof(float)) ? 1 : -1];
#if RECBF_HAS_DOUBLE
typedef char recbf_needs_double_of_64_bits[(sizeof(double) == sizeof(uint64_t)) ? 1 : -1];
#endif

/* With fast arithmetic a compiler deletes tests for NaN and infinity, and regroups products. So the
 * tests here read a number's bits, and a value declared RECBF_OPAQUE is hidden from the optimiser.
 */
#if defined(RECBF_FAST_MATH) || defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) ||         \
    defined(_M_FP_FAST) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#define RECBF_OPAQUE volatile
#else
#define RECBF_OPAQUE
#endif

/* A closed form is inlined whole, so that a fixed shape folds away. Rare code stays apart. */
#ifdef __GNUC__
#define RECBF_ONE_PIECE __attribute__((flatten))
#define RECBF_RARE __attribute__((noinline, cold, unused))
#else
#define RECBF_ONE_PIECE
#define RECBF_RARE inline
#endif

/* This header does without math.h, which would take names such as y1 from its users. */
#ifdef __GNUC__
#define RECBF_ABS(x) __builtin_fabs(x)
#define RECBF_ABSF(x) __builtin_fabsf(x)
#else
#define RECBF_ABS(x) (((x) < 0.0) ? -(x) : (x))
#define RECBF_ABSF(x) (((x) < 0.0F) ? -(x) : (x))
#endif

#if !RECBF_HAS_DOUBLE
/* Where double has fewer than 64 bits, as on AVR, a call in double precision is an error. */
#define RECBF_REFUSED double_is_too_narrow_here_so_generate_and_call_recbf_in_single_precision
#define recbf_solve(...) RECBF_REFUSED
#define recbf_solve_full(...) RECBF_REFUSED
#define recbf_solve_one_input(...) RECBF_REFUSED
#define recbf_solve_one_row(...) RECBF_REFUSED
#define recbf_accepts(...) RECBF_REFUSED
#define recbf_row_holds(...) RECBF_REFUSED
#define recbf_is_finite(...) RECBF_REFUSED
#define recbf_finite(...) RECBF_REFUSED
#define recbf_set_nan(...) RECBF_REFUSED
#endif
