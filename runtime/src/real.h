/* The real type that the sources are written over, as an editor or a linter sees it. This file is
 * not shipped: assemble.py puts double, and then float, in the place of these names. */
#pragma once

#include <float.h>
#include <stdint.h>

typedef double real;
typedef uint64_t real_bits;

#define REAL_EPSILON DBL_EPSILON
#define REAL_MAX DBL_MAX
#define REAL_MIN DBL_MIN
