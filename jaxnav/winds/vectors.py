"""A set of wind vectors, and what was done to the pictures that it comes from."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxnav.errors import InputError
from jaxnav.model import require

LEVELS = ("low", "middle", "high")


class Registration(NamedTuple):
    """How one picture was brought onto its neighbour. Lengths are in the picture's own pixels.

    Attributes:
        picture, reference: the two, counted in order of time. They are the same in the entry for
            a reference whose own lines were corrected.
        land, limb: how many places on each were measured.
        drift_px: the mean rows and columns by which its navigation was moved.
        line_shifts_px: the RMS of what was removed beyond that, as a function of the line.
        sweep_offset_px: the RMS offset that was removed between alternate sweeps.
        land_speed: the median speed, in m/s, at which the land still seems to move.
    """

    picture: int
    reference: int
    land: int
    limb: int
    drift_px: tuple[float, float]
    line_shifts_px: float
    sweep_offset_px: float
    land_speed: float


@dataclasses.dataclass(frozen=True, eq=False)
class Winds:
    """Columns of equal length, as ``winds.u`` or ``winds["u"]``; `columns` holds them all.

    Every set has `lon`, `lat`, and the eastward and northward `u` and `v` in m/s. The manual lists
    the others. A slice, a mask or an array of indices picks vectors. `spacing` is that of the
    grid, in degrees, if the set is an analysis.
    """

    columns: Mapping[str, np.ndarray]
    registrations: Sequence[Registration] = ()
    warnings: Sequence[str] = ()
    spacing: float | None = None

    def __post_init__(self) -> None:
        columns = {name: np.atleast_1d(self.columns[name]) for name in self.columns}
        require({"lon", "lat", "u", "v"} <= columns.keys(), "winds need lon, lat, u and v")
        require(
            {column.shape for column in columns.values()} == {(len(columns["u"]),)},
            "the columns of a set of winds must be equally long",
        )
        object.__setattr__(self, "columns", columns)

    def __len__(self) -> int:
        return len(self.columns["u"])

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, str):
            return dataclasses.replace(self, columns={k: v[index] for k, v in self.columns.items()})
        if index not in self:
            raise InputError(f"these winds have no {index!r}; they have {', '.join(self.columns)}")
        return self.columns[index]

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in vars(self).get("columns", ()):
            raise AttributeError(f"these winds have no {name!r}")
        return self.columns[name]

    def __repr__(self) -> str:
        return f"<Winds: {len(self)} vectors of {', '.join(self.columns)}>"
