"""Spin axis, roll and time from landmarks, in place of Church's resection."""

from typing import Any

import numpy as np

from jaxnav.attitude import Inertial
from jaxnav.errors import NoSolutionError
from jaxnav.fitting.fit import fit
from jaxnav.fitting.landmarks import Landmarks
from jaxnav.fitting.result import FitResult
from jaxnav.geometry.vectors import Vector
from jaxnav.missions.tiros.orientation import camera_rays
from jaxnav.model import DEGREE, require
from jaxnav.navigation import Navigation

_STEP_SECONDS = 5.0
_MOST_TRIED = 200


def resect(nav: Navigation, landmarks: Any, *, window: float = 50.0) -> FitResult:
    """Fit a picture's spin axis, roll and time to three or more landmarks.

    Of `nav`, only the camera counts, and its time, which may be `window` minutes wrong.
    """
    landmarks = Landmarks.of(landmarks).replace(image_start=None, picture=None)
    landmarks.validate()
    require(0 < window <= 60, f"the window is up to 60 minutes either way, so not {window}")
    whole = landmarks[np.isfinite(np.add(*landmarks.measured))][:_MOST_TRIED]
    require(len(whole) >= 3, f"too few landmarks: resection needs 3, and there are {len(whole)}")
    pixels = nav.window.to_array(*whole.measured) if whole.instrument else whole.measured
    rays = camera_rays(nav, *pixels).to_array()

    # At each time the best rotation has a closed form, so the search needs no starting attitude.
    seconds = nav.camera.start + np.arange(-60 * window, 60 * window + 1, _STEP_SECONDS)[:, None]
    up = Vector.from_angles(whole.lon * DEGREE, whole.lat * DEGREE)
    turn = nav.earth.angle(seconds)
    sight = (
        nav.earth.point(up, whole.height).about_z(turn) - nav.orbit.position(seconds, nav.earth)
    ).unit()
    visible = np.median(sight.dot(up.about_z(turn)), axis=1) < 0
    if not visible.any():
        raise NoSolutionError(
            f"the landmarks are never in view within {window:g} minutes of that time; "
            "check the pass, and that longitudes are east-positive"
        )
    left, sizes, right = np.linalg.svd(sight.to_array().swapaxes(1, 2) @ rays)
    signs = np.ones_like(sizes)
    signs[:, 2] = np.linalg.det(left @ right)
    best = np.where(visible, np.sum(sizes * signs, 1), -np.inf).argmax()
    x, _, z = (Vector(*column) for column in ((left * signs[:, None]) @ right)[best].T)
    ra, dec = (-z).to_angles()
    plain = Inertial(right_ascension=ra % (2 * np.pi), declination=dec)
    axes = plain.axes(0.0, z, nav.epoch)
    attitude = plain.replace(roll=np.arctan2(x.dot(axes.y), x.dot(axes.x)))
    start = nav.replace({"camera.start": seconds[best, 0]}, attitude=attitude)
    return fit(start, landmarks, ["attitude", "start_time"])
