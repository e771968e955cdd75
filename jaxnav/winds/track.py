"""`track_winds`: from pictures to edited wind vectors."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxnav.calibration import brightness_temperature
from jaxnav.errors import InputError, NoSolutionError
from jaxnav.geometry.time import as_datetime64
from jaxnav.geometry.vectors import wrap
from jaxnav.matching import views
from jaxnav.matching.pyramid import cut_out
from jaxnav.model import require, require_x64
from jaxnav.navigation import Navigation
from jaxnav.remapping.remap import remap
from jaxnav.scene import Scene
from jaxnav.winds import editing, heights, legs, registration, sequence
from jaxnav.winds.pictures import Picture
from jaxnav.winds.tracking import Targets, chip_side, select_targets
from jaxnav.winds.vectors import Winds

_LEAST_FACING = 0.3
_CHANCE_SHARE = 0.03


class _Options(NamedTuple):
    max_speed: float
    spacing: int | None
    infrared: list[Scene]
    profile: heights.Profile
    register: bool


def track_winds(
    scenes: Sequence[Scene],
    *,
    max_speed: float = 80.0,
    spacing: int | None = None,
    min_quality: float = 0.5,
    infrared: Scene | Sequence[Scene] = (),
    profile: heights.Profile | None = None,
    register: bool = True,
    progress: Callable[[float], None] = lambda share: None,
) -> Winds:
    """Measure winds from the motion of clouds in navigated pictures of one channel.

    Two pictures give vectors half way between them. With more, each inner picture gives the mean
    of its two vectors. `NoSolutionError` is raised if no vector is good enough.

    Args:
        scenes: in any order. They may have different origins, sizes and navigations.
        max_speed: the highest wind to look for, in m/s.
        spacing: pixels between targets. By default they overlap by a third.
        min_quality: from 0 to 1. Vectors below it are dropped.
        infrared: pictures that give the clouds' temperature, if `scenes` do not. The one nearest
            in time is used.
        profile: turns temperature into height, in place of the standard atmosphere.
        register: whether to measure and remove drift and faults of the scan first.
        progress: told the share that is done.
    """
    require_x64()
    require(0 < max_speed <= 300, f"the highest speed is in m/s, up to 300, so not {max_speed}")
    require(spacing is None or spacing >= 4, "targets must be at least 4 pixels apart")
    require(0 <= min_quality <= 1, f"quality runs from 0 to 1, so cannot be {min_quality}")
    scenes = sequence.in_order(scenes)
    given = [infrared] if isinstance(infrared, Scene) else infrared
    thermal = [brightness_temperature(sequence.dated(scene)) for scene in given]
    with contextlib.suppress(InputError):
        thermal = thermal or list(map(brightness_temperature, scenes))
    require(thermal or not profile, "a profile needs temperatures; give a picture with --infrared")
    options = _Options(max_speed, spacing, thermal, profile or heights.Profile(), register)
    picture = functools.lru_cache(maxsize=3)(lambda index: Picture(scenes[index], register))
    middles, sets = range(1, len(scenes) - 1) or [0], []
    for middle in middles:
        others = {n: picture(n) for n in (middle - 1, middle + 1) if n >= 0}
        sets.append(_around(middle, picture(middle), others, options))
        progress(len(sets) / len(middles))
    winds = Winds(
        {name: np.concatenate([one[name] for one in sets]) for name in sets[0].columns},
        [entry for one in sets for entry in one.registrations],
        list(dict.fromkeys(warning for one in sets for warning in one.warnings)),
    )
    kept: Winds = winds[(winds.quality >= min_quality) & np.isfinite(winds.u + winds.lon)]
    if not len(kept):
        raise NoSolutionError(
            f"no moving cloud could be followed: none of {len(winds)} targets reaches a quality "
            f"of {min_quality:g}. The pictures may be featureless, clear, or too far apart in time"
        )
    if len(kept) < _CHANCE_SHARE * len(winds) and min_quality <= 0.5:
        doubt = f"only {len(kept)} of {len(winds)} targets gave a vector, as few as chance may give"
        kept = dataclasses.replace(kept, warnings=[*kept.warnings, doubt])
    return kept


def _around(
    middle: int, reference: Picture, others: dict[int, Picture], options: _Options
) -> Winds:
    nav, chip = reference.nav, chip_side(reference.pixel_km)
    spacing = options.spacing or chip * 2 // 3
    targets = select_targets(reference.values, chip, spacing)
    up = views.normals(views.places_of(nav, targets.pixel))
    targets = targets.subset(views.facing(nav, up) > _LEAST_FACING)
    if not len(targets.pixel):
        raise NoSolutionError(f"{reference.label} is featureless, so there is nothing to track")
    columns = _heights(nav, targets, chip, options)
    height = np.nan_to_num(columns.get("height", 0.0))
    still = registration.anchors(reference) if options.register else None
    measured, entries, warnings = [], [], []
    if reference.line_shifts or reference.sweep_offset:
        itself = registration.Aligned(reference.values, nav)
        entries.append(legs.summary(middle, middle, reference, reference, itself))
    for index, picture in others.items():
        if still is None:
            aligned = registration.unregistered(picture, reference)
        else:
            aligned = registration.registered(picture, reference, still)
            entries.append(legs.summary(index, middle, picture, reference, aligned))
            if aligned.fit is None:
                warnings.append(
                    f"{picture.label} shows too little clear coast or limb to be registered, so "
                    "any drift of its navigation is in the winds, and not in their sigmas"
                )
        measured.append(legs.measure(reference, aligned, targets, height, options.max_speed))
    if reference.factor > 1:
        warnings.append(
            f"the pictures were averaged down by {reference.factor}; crop them to avoid that"
        )
    place = views.places_of(nav, targets.pixel, height)
    seconds = nav.epoch + views.times_of(nav, targets.pixel)
    wind = np.mean([leg.wind for leg in measured], axis=0)
    per_pixel = np.mean([leg.speed_per_pixel for leg in measured], axis=0)
    quality, paired = np.min([leg.score for leg in measured], axis=0), {}
    if len(measured) == 1:
        place = wrap(place + wrap(measured[0].place - place, 180.0) / 2, 180.0)
        seconds = (seconds + measured[0].seconds) / 2
    else:
        quality *= editing.pair_score(measured[0].wind, measured[1].wind, per_pixel)
        paired["pair_difference"] = np.hypot(*(measured[1].wind - measured[0].wind).T)
    quality *= editing.neighbour_score(
        targets.pixel, wind, per_pixel, quality > 0.3, chip, 2.3 * max(spacing, chip)
    )
    sigma = np.sqrt(sum(leg.variance for leg in measured)) / len(measured)
    pixel = (targets.pixel + 0.5) * reference.factor - 0.5
    found = {"time": as_datetime64(seconds), "lon": place[:, 0], "lat": place[:, 1]}
    found |= {"u": wind[:, 0], "v": wind[:, 1], "quality": quality}
    found |= {"sigma_u": sigma[:, 0], "sigma_v": sigma[:, 1], **columns, **paired}
    found["correlation"] = np.min([leg.correlation for leg in measured], axis=0)
    found |= {"picture": np.full(len(wind), middle), "row": pixel[:, 0], "col": pixel[:, 1]}
    return Winds(found, entries, warnings)


def _heights(
    nav: Navigation, targets: Targets, chip: int, options: _Options
) -> dict[str, np.ndarray]:
    if not options.infrared:
        return {}
    now = sequence.middle_seconds(nav)
    gaps = [
        abs(sequence.middle_seconds(one.require_navigation()) - now) for one in options.infrared
    ]
    scene = options.infrared[int(np.argmin(gaps))]
    own = scene.require_navigation()
    require(
        min(gaps) <= 3600, f"{scene.label} is more than an hour from the pictures to be tracked"
    )
    require(
        sequence.overlap(nav, own), f"{scene.label} does not overlap the pictures to be tracked"
    )
    kelvin = np.atleast_3d(remap(scene, own, nav, method="nearest"))[..., -1]
    temperature = heights.cloud_temperature(cut_out(kelvin, targets.corner, chip))
    height = options.profile.height_of(temperature)
    pressure = heights.standard_pressure(height)
    level = heights.level_of(pressure)
    return {"temperature": temperature, "height": height, "pressure": pressure, "level": level}
