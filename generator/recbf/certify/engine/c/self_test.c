/* The arithmetic that the enclosures rely on, as this compiler and this thread really do it. */
#include "boxes.h"

/* The arguments are 1 and 0.1, which the compiler must not know. */
bool recbf_has_ieee_arithmetic(double one, double tenth) {
    const double large = one * 0x1p100;
    const double infinite = one / (one - 1);
    const double undefined = infinite * (one - 1);
    const volatile double subnormal = (one * DBL_MIN) * 0.5;
    const volatile double next = one + DBL_EPSILON;
    const bool keeps_order = (large + one) - large == 0;
    const bool keeps_subnormals = subnormal * 2 == DBL_MIN;
    const bool keeps_digits = next > one && tenth == 0.1;
    const bool keeps_nan = isnan(undefined) && !(undefined >= 0) && !(undefined < 0);
    const bool keeps_infinity = !is_bounded(point(infinite));
    return keeps_order && keeps_subnormals && keeps_digits && keeps_nan && keeps_infinity;
}
