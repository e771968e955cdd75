"""Running jobs here or on Dask, so that no one file can stop the rest."""

import contextlib
import hashlib
import logging
import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jaxnav import __version__
from jaxnav.batch.ledger import DONE, FAILED, REFUSED, Ledger, NavigationFolder, Row
from jaxnav.batch.sources import expand, output_names
from jaxnav.errors import FileError, InputError, JaxnavError, NoSolutionError, optional

Job = Callable[..., Mapping[str, Any]]
"""Takes a source, an output, a navigation file or None, and options; gives table columns."""

# A Dask worker may have many threads, and the netCDF library crashes if two use it at once.
_ONE_AT_A_TIME = threading.Lock()


class Task(NamedTuple):
    job: Job
    source: Path
    output: Path
    nav: Path | None
    options: Mapping[str, Any]

    @property
    def key(self) -> str:
        files = [
            self.source,
            self.nav,
            *(v for v in self.options.values() if isinstance(v, Path) and v.is_file()),
        ]
        stamps = [(s.st_size, s.st_mtime_ns) for s in (f.stat() for f in files if f and f.exists())]
        text = repr((__version__, stamps, sorted(self.options.items())))
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def attempt(task: Task) -> Row:
    try:
        found = task.job(task.source, task.output, task.nav, **task.options)
        return {"status": DONE, "bytes": task.output.stat().st_size, **found}
    except Exception as error:  # whatever one file does, the others must get their turn
        return _failure(error)


def _failure(error: BaseException) -> Row:
    message = str(error) if isinstance(error, JaxnavError) else f"{type(error).__name__}: {error}"
    status = REFUSED if isinstance(error, NoSolutionError) else FAILED
    return {"status": status, "message": " ".join(message.split())[:1000]}


def _on_dask(
    tasks: Sequence[Task], workers: int | None, scheduler: str | None
) -> Iterator[tuple[int, Row]]:
    """Dask gives a dead worker's files to another, and gives up on a file that kills several."""
    distributed = optional("distributed", "dask")
    with contextlib.ExitStack() as stack:
        cluster = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(distributed.Client(cluster, timeout=15))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
        # Tuples would be searched for tasks, so each goes in closed.
        futures = {client.submit(_Closed(task), pure=False): n for n, task in enumerate(tasks)}
        for future in distributed.as_completed(list(futures)):
            try:
                row = future.result()
            except Exception as error:
                row = _failure(error)
            yield futures.pop(future), row


class _Closed:
    def __init__(self, task: Task) -> None:
        self.task = task

    def __call__(self) -> Row:
        with _ONE_AT_A_TIME:
            return attempt(self.task)


def _remove_partial_files(folder: Path, names: set[str]) -> None:
    """A killed process leaves its temporary file behind."""
    ours = {name[:100] for name in names}
    for path in folder.glob(".*.partial"):
        found = re.fullmatch(r"\.(.*)\.[0-9a-f]{8}\.partial", path.name)
        if found and found[1] in ours:
            path.unlink(missing_ok=True)


class Outcome(NamedTuple):
    table: Path
    rows: list[Row]
    skipped: int


def run_batch(
    job: Job,
    arguments: Sequence[Path],
    folder: Path,
    *,
    command: str,
    suffix: str,
    nav: Path | None,
    options: Mapping[str, Any],
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float, Row], None] = lambda share, row: None,
) -> Outcome:
    """Run `job` for each source that has no finished, unchanged output in `folder` yet."""
    if workers and scheduler:
        raise InputError("give --workers or --scheduler, not both")
    if folder.exists() and not folder.is_dir():
        raise FileError(f"{folder} is a file, and several sources need a folder to write to")
    if nav and not nav.exists():
        raise FileError(f"cannot read {nav}: there is no such file or folder")
    folder = folder.absolute()
    ledger = Ledger(folder, command)
    made = {folder / name for name in ledger.outputs().values()}
    sources = [source for source in expand(arguments, folder) if source not in made]
    names = output_names(sources, suffix, ledger.outputs())
    inputs = {path.resolve() for path in (*sources, *([nav] if nav else []))}
    navs = NavigationFolder(nav) if nav and nav.is_dir() else None
    ledger.save()
    tasks, keys, skipped = list[Task](), list[str](), 0
    for source, name in names.items():
        try:
            own = navs.file_for(source) if navs else nav and nav.absolute()
            if (target := (folder / name).resolve()) in inputs or (own and target == own.resolve()):
                raise InputError(f"{folder / name} is an input, and is never overwritten")
        except InputError as error:
            ledger.add(source, _failure(error) | {"output": name})
            progress(0.0, ledger.rows[source])
            continue
        task = Task(job, source, folder / name, own, options)
        if ledger.is_done(source, task.output, task.key):
            skipped += 1
        else:
            tasks.append(task)
            keys.append(task.key)
    on_dask = (workers or scheduler) and tasks
    results = _on_dask(tasks, workers, scheduler) if on_dask else enumerate(map(attempt, tasks))
    try:
        for count, (index, row) in enumerate(results, 1):
            task = tasks[index]
            ledger.add(task.source, row | {"output": task.output.name, "key": keys[index]})
            progress(count / len(tasks), ledger.rows[task.source])
    finally:
        getattr(results, "close", lambda: None)()
        _remove_partial_files(folder, {*names.values(), ledger.path.name})
    ledger.save()
    return Outcome(ledger.path, [ledger.rows[source] for source in sources], skipped)
