"""Measurements printed in the reports, which are works of or for the United States government.

- ``ats6-landmarks`` and ``ats6-printed-residuals``: Kuhlow and Chatters (1976), Tables V.3 to V.8.
- ``spin-axis-1979-observed`` and ``spin-axis-1979-predicted``: Sharts (1981), Table 1.
- ``tiros1-spin-axis-fixes``, ``tiros1-ascending-nodes`` and ``tiros1-track``: Hubert (1961),
  Tables IV, A and B.
"""

import csv
from pathlib import Path

from jaxnav.errors import InputError


def table(name: str) -> Path:
    """The path of a bundled CSV file, named as above."""
    known = {path.stem: path for path in Path(__file__).parent.glob("*.csv")}
    if name.removesuffix(".csv") not in known:
        raise InputError(
            f"no bundled table is called {name!r}; choose from {', '.join(sorted(known))}"
        )
    return known[name.removesuffix(".csv")]


def columns(name: str) -> dict[str, tuple[str, ...]]:
    """A bundled table's columns, as text."""
    with table(name).open(newline="") as file:
        return {heading: tuple(cells) for heading, *cells in zip(*csv.reader(file), strict=True)}
