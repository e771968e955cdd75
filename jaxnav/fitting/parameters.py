"""From readable names to the leaves that a fit moves."""

import dataclasses
import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxnav.errors import InputError
from jaxnav.model import UNITS, Real, is_traced, require
from jaxnav.navigation import Navigation

MOST_PARAMETERS = 5000

GROUPS = {
    "misalignment": ("camera.yaw", "camera.roll", "camera.pitch"),
    "spin_axis": (
        "attitude.tilt_x", "attitude.tilt_y", "attitude.right_ascension", "attitude.declination"
    ),
    "series": ("attitude.series.yaw", "attitude.series.roll", "attitude.series.pitch"),
    "position": ("orbit.longitude", "orbit.latitude", "orbit.radius"),
    "eccentricity": ("orbit.eccentricity_x", "orbit.eccentricity_y"),
    "inclination": ("orbit.inclination_x", "orbit.inclination_y"),
    "field_of_view": ("camera.line_step", "camera.element_step", "camera.focal_length"),
    "cross_terms": ("camera.line_cross", "camera.element_cross"),
    "principal_point": ("camera.centre_line", "camera.centre_element"),
    "distortion": ("camera.k1", "camera.k2"),
    "line_offset": ("camera.centre_line",),
    "element_offset": ("camera.centre_element",),
    "precession": ("attitude.precession_rate",),
    "start_time": ("camera.start",),
    "shift": ("window.line", "window.element"),
    "warp": ("window.line_coefficients", "window.element_coefficients"),
}  # fmt: skip
GROUPS["attitude"] = ("attitude.yaw", "attitude.roll", "attitude.pitch", *GROUPS["spin_axis"])
GROUPS["along_track"] = ("orbit.semi_major_axis", "orbit.mean_longitude", *GROUPS["eccentricity"])
GROUPS["orbit"] = GROUPS["position"] + GROUPS["along_track"] + GROUPS["inclination"]
GROUPS["affine"] = GROUPS["shift"] + tuple(
    f"window.{name}" for name in ("line_step", "element_step", "line_per_col", "element_per_row")
)

_USUALLY_EACH = ("attitude.yaw", "attitude.roll", "attitude.pitch", "camera.start")
_PARTS = ("attitude", "camera", "orbit", "window", "earth")
_SWITCHED_ON = {"attitude.precession_rate": 0.0, "camera.sweep_offset": np.zeros(4)}

_LARGE = {"": 0.05, "deg": 2.0, "km": 1000.0, "px": 50.0, "s": 300.0, "urad": 1.0}
_LARGE |= {"px/h": 50.0, "arcsec/day": 1000.0, "km3/s2": 1e4}
"""A change too large to overlook, in each unit. Solvers measure their steps in these."""


class Slot(NamedTuple):
    """A freed leaf. With `each`, every picture has its own."""

    name: str
    unit: str
    shape: tuple[int, ...]
    each: bool

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def split_names(names: str | Iterable[str]) -> list[str]:
    """Names from a sequence, or from text with commas or spaces between them."""
    text = names if isinstance(names, str) else " ".join(map(str, names))
    return text.replace(",", " ").split()


def leaves_named(nav: Navigation, name: str) -> list[str]:
    """The dotted names that a group, a short name or a dotted name stands for; maybe none."""
    name = name.lower().replace("-", "_").replace("center", "centre")
    known = [*nav.parameters(), *(leaf for leaf in _SWITCHED_ON if _has_field(nav, leaf))]
    known.remove("epoch")
    if name in GROUPS:
        return [leaf for leaf in GROUPS[name] if leaf in known]
    return [leaf for leaf in (name, *(f"{part}.{name}" for part in _PARTS)) if leaf in known][:1]


def _has_field(nav: Navigation, leaf: str) -> bool:
    part, field = leaf.split(".")
    return field in vars(getattr(nav, part))


def _required_leaves(nav: Navigation, name: str) -> list[str]:
    if leaves := leaves_named(nav, name):
        return leaves
    groups = [group for group in GROUPS if leaves_named(nav, group)]
    dotted = [leaf for leaf in nav.parameters() if leaf != "epoch"]
    short = [leaf.partition(".")[2] for leaf in dotted]
    close = difflib.get_close_matches(name, groups + short + dotted, n=1)
    raise InputError(
        f"unknown parameter {name!r} for this navigation"
        + (f"; did you mean {close[0]!r}?" if close else ".")
        + f" It has the groups {', '.join(groups)}, and {', '.join(dotted)}"
    )


def scopes(nav: Navigation, names: str | Iterable[str]) -> dict[str, bool]:
    """Each named leaf, and whether it is one for each picture."""
    chosen = {}
    for entry in split_names(names):
        name, _, scope = entry.partition(":")
        require(scope in ("", "each", "shared"), f"{entry!r} may end only in :each or :shared")
        for leaf in _required_leaves(nav, name):
            chosen[leaf] = scope == "each" if scope else leaf in _USUALLY_EACH
    return chosen


def switched_on(nav: Navigation, leaves: Iterable[str]) -> Navigation:
    """`nav`, with zeros for those of `leaves` that are optional and absent."""
    wanted = [leaf for leaf in leaves if leaf in _SWITCHED_ON and leaf not in nav.parameters()]
    return nav.replace({leaf: _SWITCHED_ON[leaf] for leaf in wanted}) if wanted else nav


def prior_sigmas(nav: Navigation, priors: Mapping[str, float]) -> dict[str, float]:
    """Priors by dotted name, still in the units in which the leaves are shown."""
    sigmas, parameters = dict[str, float](), nav.parameters()
    for name, sigma in priors.items():
        require(sigma > 0, f"the prior on {name} is a standard deviation, so not {sigma}")
        leaves = _required_leaves(nav, name)
        units = {parameters[leaf].unit for leaf in leaves if leaf in parameters}
        require(len(units) <= 1, f"{name} mixes units, so give priors for {', '.join(leaves)}")
        sigmas |= dict.fromkeys(leaves, sigma)
    return sigmas


@dataclasses.dataclass(frozen=True)
class Layout:
    """A fit's vector: the shared leaves, then the first picture's own, then the second's."""

    slots: tuple[Slot, ...]
    pictures: int

    @classmethod
    def of(cls, nav: Navigation, chosen: Mapping[str, bool], pictures: int) -> "Layout":
        require(chosen, "no parameter is free; name some, or leave the choice to the fit")
        parameters = nav.parameters()
        slots = [
            Slot(
                name, parameters[name].unit, np.shape(parameters[name].value), each and pictures > 1
            )
            for name, each in chosen.items()
        ]
        layout = cls(tuple(sorted(slots, key=lambda slot: slot.each)), pictures)
        require(
            layout.count <= MOST_PARAMETERS,
            f"a fit takes at most {MOST_PARAMETERS} parameters, not {layout.count}; "
            "share more of them, or fit fewer pictures at once",
        )
        return layout

    @property
    def shared(self) -> int:
        return sum(slot.size for slot in self.slots if not slot.each)

    @property
    def own(self) -> int:
        return sum(slot.size for slot in self.slots if slot.each)

    @property
    def count(self) -> int:
        return self.shared + self.own * self.pictures

    def indices(self) -> np.ndarray:
        """For each picture, where its shared and then its own numbers are in the vector."""
        local = np.arange(self.shared + self.own)
        return local + (local >= self.shared) * self.own * np.arange(self.pictures)[:, None]

    def entries(self) -> list[tuple[Slot, int, int]]:
        """The slot, the place within it and the picture of each number of the vector."""
        local = [(slot, place) for slot in self.slots for place in range(slot.size)]
        own = [(*entry, p) for p in range(self.pictures) for entry in local[self.shared :]]
        return [(*entry, 0) for entry in local[: self.shared]] + own

    def spread(self, by_leaf: Mapping[str, float], otherwise: float) -> np.ndarray:
        return np.array([by_leaf.get(slot.name, otherwise) for slot, _, _ in self.entries()])

    def labels(self) -> list[str]:
        """Such as ``camera.skew``, ``attitude.yaw@2`` in picture 2, and ``name[1]`` in an array."""
        return [
            slot.name + f"[{place}]" * bool(slot.shape) + f"@{picture}" * slot.each
            for slot, place, picture in self.entries()
        ]

    def sizes(self, nav: Navigation) -> dict[str, float]:
        """What one unit of the vector is worth, in each leaf's shown unit."""
        sizes, parameters = {}, nav.parameters()
        for name, unit, _, _ in self.slots:
            value, sizes[name] = parameters[name].value, _LARGE.get(unit, 1.0)
            if unit in ("", "urad", "px") and not is_traced(value):
                sizes[name] = max(sizes[name], 0.05 * float(np.abs(value).max()) / UNITS[unit])
        return sizes

    def moved(self, nav: Navigation, steps: Sequence[Real]) -> Navigation:
        """One picture's navigation, with the shared and its own steps (in SI) added to it."""
        changes, parameters, taken = {}, nav.parameters(), [0, 0]
        for slot in self.slots:
            step = steps[slot.each][taken[slot.each] :][: slot.size]
            changes[slot.name] = parameters[slot.name].value + step.reshape(slot.shape)
            taken[slot.each] += slot.size
        return nav.replace(changes)
