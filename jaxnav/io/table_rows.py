"""From a file's bytes to rows of text under a header, however the table was saved."""

import csv
import datetime as dt
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from jaxnav.errors import InputError
from jaxnav.io.text import decoded
from jaxnav.model import require

MOST_BYTES = 2**28
MOST_ROWS, MOST_COLUMNS = 2_000_000, 1000

_HEADER_WITHIN = 200
# A row may begin with a name such as #12, or with a spreadsheet's error.
_COMMENT = re.compile(r"\s*(#(?!\d|N/A|[A-Z/0]+[!?]|#+[,;\t])|//|%|!|```)")
_RULE = re.compile(r"[\s\-=+|:_,;]*")
_SPLITS = (",", ";", "\t", "|", "  ", " ")

Score = Callable[[Sequence[str]], int]


class Rows(NamedTuple):
    """`body` is keyed by the row's number in the file."""

    header: list[str]
    body: dict[int, list[str]]
    delimiter: str


def split_rows(raw: bytes, score: Score) -> Rows | None:
    """The rows under the line whose cells `score` best, or None if no line scores two."""
    require(
        not raw.startswith(b"\xd0\xcf\x11\xe0"), "this is an old Excel file; save it as xlsx or CSV"
    )
    if raw.startswith(b"PK\3\4"):
        return _workbook(raw, score)
    text = decoded(raw).rstrip("\x1a\0")
    require(text.strip(), "the file is empty")
    require(
        max(text.count("\n"), text.count("\r")) <= MOST_ROWS + _HEADER_WITHIN,
        f"a table may have at most {MOST_ROWS:,} rows",
    )
    lines = io.StringIO(text.replace("\u00a0", " "), newline=None).readlines()
    # A title may mention columns too, so of the lines that name the most, take the last.
    candidates = [
        (top, mark) for top in range(min(len(lines), _HEADER_WITHIN))[::-1] for mark in _SPLITS
    ]
    top, mark = max(candidates, key=lambda at: score(_heading_cells(lines[at[0]], at[1])))
    header = _heading_cells(lines[top], mark)
    if score(header) < 2:
        return None
    numbered = [(number, line) for number, line in enumerate(lines[top + 1 :], top + 2)]
    if mark.strip(" "):
        body = dict(_delimited(numbered, mark))
    else:
        body = {
            n: _aligned(line, lines[top], header, n) for n, line in numbered if not _skipped(line)
        }
    return _tidied(header, body, mark)


def _skipped(line: str) -> bool:
    return bool(_RULE.fullmatch(line) or _COMMENT.match(line))


def _heading_cells(line: str, mark: str) -> list[str]:
    line = line[:20_000].lstrip("#%! ").rstrip("\n")
    if mark.strip(" "):
        return [
            cell.strip(' "')
            for cell in next(
                csv.reader([line.replace("\0", "")], delimiter=mark, skipinitialspace=True), []
            )
        ]
    # A unit in brackets belongs to the heading before it.
    return [
        cell.strip('"')
        for cell in re.split(r"\s{2,}|\t" if mark == "  " else r"\s+(?![\s(\[])", line.strip())
    ]


def _delimited(numbered: list[tuple[int, str]], mark: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((line for _, line in numbered), delimiter=mark, skipinitialspace=True)
    start = 0
    for cells in reader:
        number, line = numbered[start]
        require(
            reader.line_num < len(numbered)
            or reader.line_num - start == 1
            or "\n" not in cells[-1],
            f"row {number} opens a quotation that is never closed",
        )
        start = reader.line_num
        # A name may begin like a comment; a comment does not go on with numbers in cells.
        if not _skipped(line) or (line.lstrip()[:1] in "%!/" and _numeric(cells[1:])):
            yield number, cells


def _numeric(cells: Sequence[str]) -> bool:
    return sum(bool(re.fullmatch(r"\s*[-+]?[\d.,]+\s*", cell)) for cell in cells) >= 2


def _aligned(line: str, heading_line: str, header: list[str], number: int) -> list[str]:
    """Split at blanks; if cells are empty or hold blanks, go by where the headings stand."""
    line = line.expandtabs().rstrip()
    words = list(
        re.finditer(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*)?(?: (?:UTC|GMT|[AP]M|[NSEW])\b(?!\S))?', line)
    )
    for cells in (re.split(r"\s{2,}", line.strip()), [word[0] for word in words], line.split()):
        if len(cells) == len(header):
            return [cell.strip('"') for cell in cells]
    spans, at = [], 0
    for heading in header:
        at = heading_line.expandtabs().find(heading, at) + len(heading)
        spans.append((at - len(heading), at))
    cells = [""] * len(header)
    require(
        re.search(r"\S\s{2,}\S", heading_line + line),
        f"row {number} has {len(words)} cells under {len(header)} headings",
    )
    for word in words:
        nearest = max(
            range(len(spans)),
            key=lambda i: min(spans[i][1], word.end()) - max(spans[i][0], word.start()),
        )
        cells[nearest] = f"{cells[nearest]} {word[0]}".strip()
    return cells


def _tidied(header: list[str], body: dict[int, list[str]], mark: str) -> Rows:
    require(len(header) <= MOST_COLUMNS, f"a table may have at most {MOST_COLUMNS} columns")
    kept = {}
    for number, cells in body.items():
        cells = [cell.strip() for cell in cells]
        if any(cells[len(header) :]):
            advice = "; with decimal commas, put semicolons between the cells" * (mark == ",")
            raise InputError(
                f"row {number} has {len(cells)} cells under {len(header)} headings{advice}"
            )
        if any(cells) and cells != header:
            kept[number] = cells + [""] * (len(header) - len(cells))
    return Rows(header, kept, mark)


def _workbook(raw: bytes, score: Score) -> Rows | None:
    """The first sheet that has such a header."""
    import openpyxl

    def text(value: Any) -> str:
        if isinstance(value, dt.datetime):  # a workbook keeps times as days, to some microseconds
            return (value + dt.timedelta(microseconds=500)).isoformat(timespec="milliseconds")
        return "" if value is None else str(value)

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        require(unpacked <= MOST_BYTES, f"a workbook may unpack to at most {MOST_BYTES >> 20} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = []
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                cells = itertools.islice(sheet.values, 2**20)  # as many as a spreadsheet has
                sheets.append([list(map(text, row[:MOST_COLUMNS])) for row in cells])
    except InputError:
        raise
    except Exception as error:  # the library has no error class of its own for a damaged file
        raise InputError(f"not a readable xlsx workbook ({error})") from None
    for rows in filter(None, sheets):
        top = max(range(min(len(rows), _HEADER_WITHIN))[::-1], key=lambda n: score(rows[n]))
        if score(rows[top]) >= 2:
            body = enumerate(rows[top + 1 :], top + 2)
            width = len(rows[top])
            return _tidied(
                rows[top], {n: r[:width] for n, r in body if r and not _COMMENT.match(r[0])}, "xlsx"
            )
    return None
