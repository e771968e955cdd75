"""Arranging navigations and landmarks as a `Problem`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxnav.errors import InputError
from jaxnav.fitting.costs import LOSSES, Sightings, lines_are_known
from jaxnav.fitting.landmarks import Landmarks
from jaxnav.fitting.parameters import Layout, prior_sigmas, switched_on
from jaxnav.fitting.problem import Problem
from jaxnav.geometry.time import from_seconds, iso
from jaxnav.model import DEGREE, UNITS, Real, array_module, is_traced, require
from jaxnav.navigation import NEAR_SECONDS, Navigation, shapeless, stack, unstack

COSTS = ("pixels", "pointing")

_MOST_PLACES = 8_000_000


class Setup(NamedTuple):
    """A problem, and what relates it to the user's pictures and table.

    `place` holds each landmark's picture, and its position in that picture's padded row.
    """

    problem: Problem
    navs: list[Navigation]
    landmarks: Landmarks
    place: tuple[np.ndarray, np.ndarray]


def padded_size(count: int) -> int:
    """One of a few sizes, so that tables of similar length share a compiled program."""
    power = 1 << max(count - 1, 15).bit_length()
    return power * 3 // 4 if 16 < count <= power * 3 // 4 else power


def pictures(
    nav: Navigation | Sequence[Navigation], landmarks: Landmarks
) -> tuple[list[Navigation], np.ndarray]:
    """The navigation of each picture, and the picture of each landmark."""
    navs = unstack(nav)
    if landmarks.picture is not None:
        index = np.array(landmarks.picture)
        navs = (
            navs * (index.max() + 1) if len(navs) == 1 and 0 <= index.max() < len(index) else navs
        )
        require(
            (index >= 0) & (index < len(navs)),
            f"a landmark's picture is not one of the {len(navs)} given",
        )
        return navs, index
    if landmarks.image_start is None:
        require(len(navs) == 1, "with several navigations, landmarks need image_start or picture")
        return navs, np.zeros(len(landmarks), int)
    starts, index = np.unique(landmarks.image_start, return_inverse=True)
    if len(navs) == 1:
        return [navs[0].starting_at(from_seconds(start)) for start in starts], index
    gaps = np.nan_to_num(
        np.abs(starts[:, None] - [n.epoch + n.camera.start for n in navs]), nan=np.inf
    )
    for start in starts[gaps.min(1) > NEAR_SECONDS]:
        raise InputError(f"no navigation starts within 30 minutes of {iso(from_seconds(start))}")
    used, nearest = np.unique(gaps.argmin(1), return_inverse=True)
    return [navs[n] for n in used], nearest[index]


def set_up(
    navs: list[Navigation],
    index: np.ndarray,
    landmarks: Landmarks,
    chosen: Mapping[str, bool],
    priors: Mapping[str, float],
    cost: str = "pixels",
    loss: str = "squared",
    room: int = 0,
) -> Setup:
    """`chosen` says of each free leaf whether every picture has its own."""
    require(cost in COSTS, f"unknown cost {cost!r}; choose from {', '.join(COSTS)}")
    require(loss in LOSSES, f"unknown loss {loss!r}; choose from {', '.join(LOSSES)}")
    navs = [switched_on(nav, chosen) for nav in navs]
    layout = Layout.of(navs[0], chosen, len(navs))
    counts = np.bincount(index, minlength=len(navs))
    width = padded_size(max(int(counts.max()), room))
    require(
        len(navs) * width <= _MOST_PLACES,
        f"{len(navs)} pictures of up to {counts.max()} landmarks are too many for one fit",
    )
    order, within = np.argsort(index, kind="stable"), np.empty(len(index), int)
    within[order] = np.arange(len(index)) - np.repeat(np.cumsum(counts) - counts, counts)
    # Padding repeats a real landmark, with no weight, so that all arithmetic stays finite.
    source, real = np.zeros((len(navs), width), int), np.zeros((len(navs), width))
    source[counts > 0] = order[(np.cumsum(counts) - counts)[counts > 0], None]
    source[index, within], real[index, within] = np.arange(len(index)), 1.0
    seen = Sightings.of(landmarks)
    timed = lines_are_known(navs[0], landmarks)
    whitening = _whitening(navs[0], landmarks, seen, cost, timed)
    nav, stacked = _merged(navs)
    sizes = layout.spread(layout.sizes(navs[0]), 1.0)
    problem = Problem(
        nav=nav,
        seen=jax.tree.map(lambda column: column[source], seen),
        whitening=jax.tree.map(lambda column: column[source] * real, whitening),
        size=sizes * layout.spread({slot.name: UNITS[slot.unit] for slot in layout.slots}, 1.0),
        precision=(sizes / layout.spread(prior_sigmas(navs[0], priors), np.inf)) ** 2,
        active=np.ones(layout.count),
        scale=np.float64(1.0),
        layout=layout,
        stacked=stacked,
        instrument=landmarks.instrument,
        timed=timed,
        cost_name=cost,
        loss=loss,
    )
    return Setup(problem, navs, landmarks, (index, within))


def _merged(navs: list[Navigation]) -> tuple[Navigation, tuple[bool, ...]]:
    """One tree, in which only the leaves that differ have a leading axis."""
    alike = [
        nav if nav.shape == navs[0].shape else nav.replace(shape=navs[0].shape) for nav in navs
    ]
    first, structure = jax.tree.flatten(alike[0])
    if len(navs) == 1:
        return shapeless(navs[0]), (False,) * len(first)
    leaves = jax.tree.leaves(stack(alike))
    stacked = tuple(
        is_traced(leaf) or leaf.tobytes() != leaf[:1].tobytes() * len(navs) for leaf in leaves
    )
    chosen = [
        many if differs else one for one, many, differs in zip(first, leaves, stacked, strict=True)
    ]
    return shapeless(jax.tree.unflatten(structure, chosen)), stacked


def _whitening(
    nav: Navigation, landmarks: Landmarks, seen: Sightings, cost: str, timed: bool
) -> Any:
    first, second = seen.known
    weight = 1 / (1.0 if landmarks.sigma is None else landmarks.sigma) * (first if timed else 1.0)
    if cost == "pointing":
        require(
            is_traced(seen) or (first * second).all(),
            "the pointing cost needs both coordinates of every landmark",
        )
        weight = weight / _pixel_angle(nav, landmarks.instrument)
    elif landmarks.along is not None:
        xp = array_module(landmarks.along, first, second, weight, landmarks.sigma_along)
        whole = first * second > 0
        cos, sin = xp.cos(landmarks.along * DEGREE), xp.sin(landmarks.along * DEGREE)
        slide = 1 / landmarks.sigma_along
        return (
            (xp.where(whole, -sin, first) * weight, xp.where(whole, cos, second) * weight),
            (whole * cos * slide, whole * sin * slide),
        )
    return (first * weight, 0 * first), (0 * first, second * weight)


def _pixel_angle(nav: Navigation, instrument: bool) -> Real:
    """Radians from one line, or one row, to the next at the picture's centre."""
    camera = nav.camera
    angle = (
        vars(camera)["line_step"]
        if "line_step" in vars(camera)
        else 1 / vars(camera)["focal_length"]
    )
    return abs(angle * (1.0 if instrument else nav.window.line_step))
