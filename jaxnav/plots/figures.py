"""What all charts share."""

from typing import Any

from matplotlib.figure import Figure

from jaxnav.io.files import PathLike, writing
from jaxnav.io.text import printable


def new_figure(
    width: float, height: float, rows: int = 1, cols: int = 1, **options: Any
) -> tuple[Figure, Any]:
    """A figure, sized in inches, that needs no display; and its axes."""
    figure = Figure((width, height), dpi=110, layout="constrained")
    return figure, figure.subplots(rows, cols, **options)


def literal(text: str) -> str:
    """A user's text, which matplotlib must not take for mathematics."""
    return printable(text[:40]).replace("$", r"\$")


def save_figure(figure: Figure, path: PathLike) -> None:
    import warnings

    with writing(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(partial, format="png")
