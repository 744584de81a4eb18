"""What commands print: results on standard output, and progress on standard error."""

import io
import json
import signal
import sys
import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import progress as rich_progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from jlao_core.errors import InputError
from jlao_core.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]


def print_json(value: Any) -> None:
    print_notes([json.dumps(value, allow_nan=False)])


def print_notes(notes: Iterable[str]) -> None:
    text = "".join(f"{note}\n" for note in notes)
    try:
        print(text, end="", flush=True)
    except BrokenPipeError:
        raise  # a reader such as `head` has closed the pipe
    except OSError as error:
        sys.stdout = io.StringIO()  # or Python would fail again, flushing it at the exit
        raise InputError(f"The result cannot be written: {error.strerror}.") from error


def print_warnings(warnings: Iterable[str]) -> None:
    print_notes(f"Warning: {warning.removeprefix('Warning: ')}" for warning in warnings)


def print_table(frame: "pd.DataFrame", *, title: str = "", exact: Collection[str] = ()) -> None:
    """Print a table. Cells are ``Text``, so that brackets in names are not read as markup."""
    table = Table(title=Text(title) if title else None, title_justify="left")
    for name, column in frame.items():
        is_number = column.dtype.kind in "iuf"
        table.add_column(Text(str(name)), justify="right" if is_number else "left", overflow="fold")
    decimals = [
        0 if _is_whole(column) else 5 if name in exact else 2 for name, column in frame.items()
    ]
    for row in frame.itertuples(index=False):
        table.add_row(*map(Text, map(_cell, row, decimals)))
    console = Console(width=None if sys.stdout.isatty() else 200)
    with console.capture() as drawn:
        console.print(table)
    print_notes([drawn.get().removesuffix("\n")])


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show a temporary progress bar on standard error, if that is a terminal."""
    console = Console(stderr=True)
    with rich_progress.Progress(
        rich_progress.TextColumn("{task.description}", markup=False),
        rich_progress.BarColumn(),
        rich_progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("Working", total=1)
        yield lambda done, message: bar.update(task, completed=done, description=message)


@contextmanager
def stop_on_interrupt() -> Iterator[threading.Event]:
    """Yield an event that the first Ctrl-C sets. A second Ctrl-C ends the command."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def interrupt(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, before)

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, before)


def _is_whole(column: "pd.Series") -> bool:
    return column.dtype.kind == "f" and bool((column.dropna() % 1 == 0).all())


def _cell(value: object, decimals: int) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:,.{decimals}f}"
    return "" if value is None else str(value)
