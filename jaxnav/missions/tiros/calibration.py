"""The error of the calibration photograph: Hubert's equations (4) to (6)."""

import numpy as np

from jaxnav.model import DEGREE, Real, array_module, require

HORIZON_DEG = 64.0
SCALES = {"linear": 0.90, "exact": 17.0 / 18.95}
"""The regression's slope; and the target's intended distance from the lens over its likely one."""


def corrected(angle: Real, form: str = "linear", scale: Real = None) -> Real:
    """The true angle from the optical axis, given the one read off the calibration photograph.

    The linear form multiplies the angle by `scale`, and the exact form its tangent. A nadir angle
    is 64 degrees minus such an angle, which makes the linear form 6.4 + 0.90 times the reading.
    """
    require(form in SCALES, f"unknown correction {form!r}; choose from {', '.join(SCALES)}")
    scale = SCALES[form] if scale is None else scale
    xp = array_module(angle, scale)
    angle = np.asarray(angle) if xp is np else angle
    if form == "linear":
        return scale * angle
    return xp.arctan2(scale * xp.sin(angle * DEGREE), xp.cos(angle * DEGREE)) / DEGREE
