"""The one reader of users' tables, and the writer of ours."""

import csv
import functools
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from jaxnav.errors import FileError, InputError
from jaxnav.geometry.time import to_seconds
from jaxnav.io import table_cells
from jaxnav.io.files import PathLike, reading, writing
from jaxnav.io.table_rows import MOST_BYTES, Rows, split_rows
from jaxnav.io.text import to_csv
from jaxnav.model import require

_SYNONYMS = {
    "lon": ("longitude", "long", "lng"),
    "lat": ("latitude",),
    "col": ("column",),
    "line": ("lin", "scan_line", "scanline", "image_line"),
    "element": ("ele", "elem", "sample", "pixel", "image_elem", "image_element"),
    "name": ("landmark", "label", "id"),
    "height": ("elevation", "altitude", "alt"),
    "sigma": ("uncertainty", "std"),
    "image_start": ("imagestart", "start", "start_time", "picture_start", "image_time"),
    "time": ("datetime", "date_time", "timestamp", "epoch", "utc"),
    "doy": ("day_of_year", "dayofyear", "jday", "julian_day"),
    "ra": ("right_ascension", "rightascension"),
    "dec": ("declination", "decl"),
    "nadir_angle": ("nadir", "nadirangle"),
    "frame": ("frame_number", "frame_no"),
    "temperature": ("temp",),
}
_CANONICAL = {synonym: name for name, synonyms in _SYNONYMS.items() for synonym in synonyms}
_UNITS = {
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "dd", "dms"), ""),
    **dict.fromkeys(("utc", "gmt", "px", "pixels"), ""),
    **dict.fromkeys(("e", "east", "n", "north"), ""),
    **dict.fromkeys(("w", "west", "s", "south"), "reversed"),
    **dict.fromkeys(("m", "metres", "meters"), "m"),
    **dict.fromkeys(("rad", "radians"), "rad"),
    **dict.fromkeys(("c", "celsius", "degc"), "C"),
    **dict.fromkeys(("k", "kelvin"), "K"),
    **{unit: unit for unit in ("km", "ft", "hpa", "mb")},
}  # fmt: skip
_METRES = {"m": 1.0, "km": 1e3, "ft": 0.3048}
_LENGTHS = {"height": "m", "x": "km", "y": "km", "z": "km"}
_ANGLES = {"lon": "EW", "lat": "NS", "dec": "NS"}
_ANGLES |= dict.fromkeys(("ra", "yaw", "roll", "pitch", "beta", "nadir_angle"), "")
_LIMITS = {"lat": 90.0, "dec": 90.0} | dict.fromkeys(("lon", "ra", "yaw", "roll", "pitch"), 360.0)


class Heading(NamedTuple):
    name: str
    unit: str


@functools.lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Our name for a heading, whatever its case, spacing or usual synonym, and the unit in it."""
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text[:200]).lower())
    unit = ""
    while len(words) > 1 and words[-1] in _UNITS:
        unit = _UNITS[words.pop()] or unit
    name = "_".join(words)
    return Heading(_CANONICAL.get(name, name), unit)


class Table:
    """Named columns of text, converted on request. Errors give the file, row and column."""

    def __init__(self, path: PathLike, rows: Rows, readings: Collection[str]) -> None:
        self.path, self._readings = path, readings
        headings, body = [heading(cell) for cell in rows.header], dict(rows.body)
        first = next(iter(body.values()), [])
        if first and all(heading(f"x {cell}").name == "x" for cell in first):  # a row of units
            headings = [heading(" ".join(pair)) for pair in zip(rows.header, first, strict=False)]
            del body[next(iter(body))]
        require(body, "the table has a header but no rows")
        self.row_numbers = list(body)
        self._header, self._headings, self._rows = rows.header, headings, list(body.values())
        self._names = [name for name, _ in headings]
        if "row" in self and "col" not in self and "element" in self and "line" not in self:
            self._names[self._names.index("element")] = "col"  # "row, pixel"
        self._delimiter = rows.delimiter

    @functools.cached_property
    def _mark(self) -> str | None:
        cells = (
            c
            for row in self._rows[:5000]
            for c in row
            if re.fullmatch(r"[-+\u2212]?[\d.,]+\W?[NSEW]?", c)
        )
        return table_cells.decimal_mark(
            (c for c in cells if c.count(".") < 2), self._readings, self._delimiter
        )

    def __contains__(self, name: str) -> bool:
        return name in self._names or (name == "time" and bool(self._date_columns()))

    def __len__(self) -> int:
        return len(self._rows)

    def _cells(self, name: str) -> list[str]:
        if self._names.count(name) != 1:
            problem = "more than one" if name in self._names else "no"
            raise FileError(f"{self.path} has {problem} {name!r} column among {self._header[:30]}")
        index = self._names.index(name)
        return [row[index] for row in self._rows]

    def texts(self, name: str) -> list[str]:
        """A column as text, without the apostrophe that keeps a formula inert."""
        return [re.sub(r"^'(?=\s*[-=+@])", "", cell) for cell in self._cells(name)]

    def _converted(
        self, name: str, cells: list[str], convert: Callable[[str], float], optional: bool
    ) -> np.ndarray:
        values, known = np.empty(len(cells)), dict[str, float]()
        for index, text in enumerate(cells):
            if text not in known:
                try:
                    empty = text.lower() in table_cells.EMPTY
                    require(optional or not empty, "the cell is empty")
                    known[text] = np.nan if empty else convert(text)
                except InputError as error:
                    self.refuse(index, name, str(error))
            values[index] = known[text]
        return values

    def numbers(self, name: str, *, optional: bool = False) -> np.ndarray:
        """A column in our unit for it. With `optional`, empty cells are NaN rather than errors."""
        cells = self._cells(name)
        unit = self.unit(name)
        convert = functools.partial(table_cells.number, mark=self._mark)
        if name in _ANGLES and unit != "rad":
            packed = "packed" in self._readings and name in ("lon", "lat")
            convert = functools.partial(
                table_cells.degrees, mark=self._mark, hemispheres=_ANGLES[name], packed=packed
            )
        values = self._converted(name, cells, convert, optional)
        if name in _LENGTHS and unit in _METRES:
            values *= _METRES[unit] / _METRES[_LENGTHS[name]]
        elif unit == "rad":
            values = np.degrees(values)
        elif unit == "reversed" and name in ("lon", "lat"):
            values *= [
                1 if re.search("(?i)[nsew]", cell) and name in _ANGLES else -1 for cell in cells
            ]
        limit = _LIMITS.get(name, 1e15)
        for index in np.flatnonzero(np.abs(values) > limit).tolist():
            hint = "a fill value" + ", or longitude and latitude swapped" * (name == "lat")
            if name in ("lon", "lat") and abs(values[index]) > 1e4:
                hint += ". For degrees packed as DDDMMSS, say --read-as packed"
            self.refuse(index, name, f"{cells[index]} is beyond {limit:g}: perhaps {hint}")
        return np.where(values > 180, values - 360, values) if name == "lon" else values

    def unit(self, name: str) -> str:
        """The unit that the column's heading gives, or ""."""
        return self._headings[self._names.index(name)].unit

    def _date_columns(self) -> Sequence[str]:
        options = (("date",), ("year", "month", "day"), ("year", "doy"), ("year", "day"))
        return next((names for names in options if set(names) <= set(self._names)), ())

    def seconds(self, name: str) -> np.ndarray:
        """A column of times, as seconds since J2000. The date may have columns of its own."""
        dates = self._date_columns()
        cells = self._cells(name) if name in self._names or not dates else [""] * len(self)
        if dates and all(re.fullmatch(r"(\d\d?:\d\d.*|\d{4,6}Z?)?", cell) for cell in cells):
            widths = {1: [0], 2: [4, 3], 3: [4, 2, 2]}[len(dates)]
            days = (
                "-".join(map(str.zfill, row, widths))
                for row in zip(*map(self._cells, dates), strict=True)
            )
            cells = [
                f"{day.removesuffix('T00:00:00.000')} {cell}".strip()
                for day, cell in zip(days, cells, strict=True)
            ]
        dayfirst = table_cells.day_first(set(cells), self._readings)
        return self._converted(
            name, cells, lambda text: to_seconds(table_cells.time(text, dayfirst)), False
        )

    def refuse(self, index: int, name: str, problem: str) -> NoReturn:
        raise FileError(f"{self.path}, row {self.row_numbers[index]}, column {name!r}: {problem}")


def read_table(
    path: PathLike, expected: Collection[str], read_as: str | Iterable[str] = ()
) -> Table:
    """Read delimited or aligned text, or xlsx. The header is the row that names most of `expected`.

    `read_as` settles what a table leaves ambiguous; see `table_cells.READINGS`.
    """
    readings = (
        (read_as if isinstance(read_as, str) else ",".join(read_as)).replace(",", " ").split()
    )
    for word in set(readings) - set(table_cells.READINGS):
        raise InputError(
            f"cannot read a table as {word!r}; choose from {', '.join(table_cells.READINGS)}"
        )
    known = {*expected, *(("date", "year") if "time" in expected else ())}

    def score(cells: Sequence[str]) -> int:
        return len({heading(cell).name for cell in cells} & known)

    with reading(path, csv.Error), Path(path).open("rb") as file:
        blocks = itertools.islice(iter(lambda: file.read(2**20), b""), (MOST_BYTES >> 20) + 1)
        raw = b"".join(blocks)
        require(len(raw) <= MOST_BYTES, f"a table may hold at most {MOST_BYTES >> 20} MB")
        rows = split_rows(raw, score)
        if rows is None:
            raise InputError(f"no header row names the columns; they are {', '.join(expected)}")
        return Table(path, rows, readings)


def write_table(columns: Mapping[str, Iterable[Any]], path: PathLike) -> None:
    with writing(path) as partial:
        partial.write_text(to_csv(columns), encoding="utf-8")
