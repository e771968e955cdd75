"""Text output in which names from users' files stay text."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any


def printable(text: str) -> str:
    """`text` without the control characters that would drive a terminal."""
    return "".join("?" if unicodedata.category(c) == "Cc" and c != "\n" else c for c in text)


def to_csv(columns: Mapping[str, Iterable[Any]]) -> str:
    """CSV in which text can never be taken for a spreadsheet formula."""

    def cell(value: Any) -> str:
        if not isinstance(value, str):
            return f"{value:.12g}"
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(cell, row) for row in zip(*columns.values(), strict=True))
    return text.getvalue()
