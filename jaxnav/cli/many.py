"""What the commands that take many files share."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxnav.cli.terminal import progress_bar, say, show
from jaxnav.errors import JaxnavError, NoSolutionError

Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Share the files among local Dask workers.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Or among a Dask cluster that sees the files.")
]
Navs = Annotated[
    Path | None,
    typer.Option(
        "--nav",
        metavar="PATH",
        help="Use this navigation file or picture, or a folder of navigations.",
    ),
]


def is_batch(sources: list[Path], output: Path | None, *remote: Any) -> bool:
    """Whether `output` is a folder to fill, and not one file."""
    from jaxnav.batch.sources import is_one_file

    plain = output is not None and not output.is_dir() and (output.suffix or not any(remote))
    return not (is_one_file(sources) and (plain or output is None))


def own_navigation(source: Path, nav: Path | None) -> Path | None:
    """`nav`, or the file in it that belongs to `source`."""
    from jaxnav.batch.ledger import NavigationFolder

    return NavigationFolder(nav).file_for(source) if nav and nav.is_dir() else nav


def run(
    job: Callable[..., Mapping[str, Any]],
    sources: list[Path],
    output: Path,
    as_json: bool,
    **batch: Any,
) -> None:
    """Run a batch and print its summary. Raise at the end if any file failed."""
    from jaxnav.batch.ledger import DONE, FAILED, Row
    from jaxnav.batch.run import run_batch

    with progress_bar(batch["command"]) as bar:

        def progress(share: float, row: Row) -> None:
            bar(share)
            if row["status"] != DONE:
                say(f"{row['status']}: {row['message']}")

        table, rows, skipped = run_batch(job, sources, output, progress=progress, **batch)
    bad = [row for row in rows if row["status"] != DONE]
    summary = {
        "outputs": [str(output / row["output"]) for row in rows if row["status"] == DONE],
        "failed": {row["source"]: row["message"] for row in bad},
        "skipped": skipped,
        "table": str(table),
    }
    done = len(rows) - len(bad)
    show(
        summary,
        f"{done} of {len(rows)} done in {output}, {skipped} of them earlier; see {table}",
        as_json,
    )
    if bad:
        kind = JaxnavError if any(row["status"] == FAILED for row in bad) else NoSolutionError
        raise kind(f"{len(bad)} of {len(rows)} file(s) gave no output; {table} says why")
