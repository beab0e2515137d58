"""The constants of the inline sine and cosine; docs/reference/performance.md states their error."""

from __future__ import annotations

from dataclasses import dataclass

from recbf.emit.precision import Precision


@dataclass(frozen=True)
class SinCos:
    # Larger angles go to libm. The limit is a multiple of 4, so it also serves as an offset that
    # makes the count of quarter turns positive without changing the quadrant.
    limit: int
    # π/2 in two parts; the first is short enough that a multiple of it is exact.
    half_pi: tuple[float, ...]
    # Minimax on |r| <= π/4, in z = r²: sin r = r + r·z·S(z), cos r = 1 − z/2 + z²·C(z).
    sine: tuple[float, ...]
    cosine: tuple[float, ...]


SINCOS = {
    Precision.DOUBLE: SinCos(
        limit=65536,
        half_pi=(1.5707963267923333, 2.563344151594519e-12),
        sine=(
            -0.16666666666666632,
            0.008333333333322413,
            -0.0001984126982980781,
            2.7557313691918952e-06,
            -2.505075811540576e-08,
            1.589679566131426e-10,
        ),
        cosine=(
            0.0416666666666666,
            -0.0013888888888874125,
            2.4801587289482198e-05,
            -2.755731435233538e-07,
            2.0875723273511418e-09,
            -1.1359647815729446e-11,
        ),
    ),
    Precision.SINGLE: SinCos(
        limit=256,
        half_pi=(1.57080078125, -4.454454938240815e-06),
        sine=(-0.16666655, 0.008332173, -0.00019516656),
        cosine=(0.041666646, -0.0013887362, 2.443773e-05),
    ),
}
