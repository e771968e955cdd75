"""The one reader of users' tables."""

import codecs
import csv
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np

from jaxnav.errors import FileError, InputError
from jaxnav.geometry.time import to_seconds
from jaxnav.io.files import PathLike, reading
from jaxnav.model import require

MOST_BYTES = 2**28

_SYNONYMS = {
    "lon": ("longitude", "long", "lng", "lon_east"),
    "lat": ("latitude",),
    "col": ("column",),
    "line": ("lin", "scan_line", "image_line"),
    "element": ("ele", "elem", "sample", "image_elem", "image_element"),
    "name": ("landmark", "label", "id"),
    "height": ("elevation", "altitude"),
    "time": ("date", "datetime", "timestamp"),
    "ra": ("right_ascension",),
    "dec": ("declination",),
}
_CANONICAL = {synonym: name for name, synonyms in _SYNONYMS.items() for synonym in synonyms}
_UNIT_SUFFIX = re.compile(r"_(deg|degrees|px|pixels|utc)$")
_EMPTY = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_RANGES = {"lon": (-360.0, 360.0), "lat": (-90.0, 90.0), "dec": (-90.0, 90.0)}


class Table:
    """Named columns of text, converted on request. Errors give the file, row and column."""

    def __init__(
        self, path: PathLike, header: Sequence[str], rows: Mapping[int, Sequence[str]], comma: bool
    ) -> None:
        self.path = path
        self.row_numbers = list(rows)
        self._names = [column_name(cell) for cell in header]
        self._rows = list(rows.values())
        self._decimal_comma = comma

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def __len__(self) -> int:
        return len(self._rows)

    def texts(self, name: str) -> list[str]:
        if self._names.count(name) != 1:
            problem = "more than one" if name in self else "no"
            raise FileError(f"{self.path} has {problem} {name!r} column among {self._names}")
        index = self._names.index(name)
        return [row[index].strip() if index < len(row) else "" for row in self._rows]

    def numbers(self, name: str, *, optional: bool = False) -> np.ndarray:
        """A column as floats. With `optional`, empty cells are NaN rather than errors."""
        low, high = _RANGES.get(name, (-1e15, 1e15))
        values = np.full(len(self), np.nan)
        for index, text in enumerate(self.texts(name)):
            if text.lower() in _EMPTY:
                if not optional:
                    self.refuse(index, name, "the cell is empty")
                continue
            plain = text.replace("\u2212", "-")
            try:
                values[index] = float(plain.replace(",", ".") if self._decimal_comma else plain)
            except ValueError:
                self.refuse(index, name, f"{text!r} is not a number")
            if not low <= values[index] <= high:
                hint = "a fill value" + (", or longitude and latitude swapped" * (name == "lat"))
                self.refuse(index, name, f"{text} is outside {low:g} to {high:g} ({hint}?)")
        return values

    def seconds(self, name: str) -> np.ndarray:
        """A column of times, as seconds since J2000."""
        values = np.empty(len(self))
        for index, text in enumerate(self.texts(name)):
            try:
                values[index] = to_seconds(text)
            except InputError as error:
                self.refuse(index, name, str(error))
        return values

    def refuse(self, index: int, name: str, problem: str) -> NoReturn:
        raise FileError(f"{self.path}, row {self.row_numbers[index]}, column {name!r}: {problem}")


def column_name(heading: str) -> str:
    """Our name for a heading, whatever its case, spacing, unit of angle or usual synonym."""
    name = _UNIT_SUFFIX.sub("", re.sub(r"[\W_]+", "_", heading.lower()).strip("_"))
    return _CANONICAL.get(name, name)


def read_table(path: PathLike, expected: Collection[str]) -> Table:
    """Read delimited text, whose header is the first line that names two `expected` columns."""
    with reading(path, csv.Error):
        size = Path(path).stat().st_size
        require(size <= MOST_BYTES, f"a table may hold at most {MOST_BYTES >> 20} MB")
        lines = _decode(Path(path).read_bytes()).splitlines(keepends=True)
        require(any(map(str.strip, lines)), "the file is empty")
        top, delimiter = _find_header(lines, expected)
        reader = csv.reader(
            (line.strip() if delimiter == " " else line for line in lines[top:]),
            delimiter=delimiter,
            skipinitialspace=True,
        )
        header, rows = next(reader), {}
        for cells in reader:
            number = top + reader.line_num
            if not any(map(str.strip, cells)) or lines[number - 1].lstrip().startswith("#"):
                continue
            require(
                not any(map(str.strip, cells[len(header) :])),
                f"row {number} has {len(cells)} cells under {len(header)} headings",
            )
            rows[number] = cells
        require(rows, "the table has a header but no rows")
        return Table(path, header, rows, comma=delimiter != ",")


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")  # numbers are the same in every code page


def _find_header(lines: Sequence[str], expected: Collection[str]) -> tuple[int, str]:
    def known(candidate: tuple[int, str]) -> int:
        cells = lines[candidate[0]].split(candidate[1])
        return len(set(map(column_name, cells)) & set(expected))

    # A title may mention columns too, so of the lines that name the most, take the last.
    candidates = [(top, mark) for top in range(min(len(lines), 100))[::-1] for mark in ",;\t| "]
    best = max(candidates, key=known)
    require(known(best) >= 2, f"no header row names the columns; they are {', '.join(expected)}")
    return best
