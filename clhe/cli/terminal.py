"""Messages, tables and progress. Names of files and devices are shown as text, whatever they hold."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from ..errors import DeviceError
from ..printing import printable
from .stopping import exit_if_signalled

FAILED, USAGE, BROKEN_PIPE = 1, 2, 141


def stand_in_for_closed_streams() -> None:
    """Open the null device for each standard stream that is closed, so that no file takes its number."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115


def say(line: str = "", stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    stream.write(printable(line).encode(encoding, "backslashreplace").decode(encoding) + "\n")
    stream.flush()


def complain(line: str) -> None:
    with suppress(BrokenPipeError):  # the work goes on though nobody listens
        say(f"clhe: {line}", sys.stderr)


def show_table(rows: Sequence[Mapping[str, object]], text_columns: int = 1) -> None:
    """Print rows whose keys are the columns."""
    for line in table_lines(list(rows[0]), [list(row.values()) for row in rows], text_columns):
        say(line)


def table_lines(header: Sequence[str], rows: Sequence[Sequence[object]], text_columns: int) -> list[str]:
    """Return the lines of a table. The first `text_columns` are aligned left, and the others right."""
    from rich.box import Box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(
        box=Box("    \n    \n -  \n" + "    \n" * 5, ascii=True), show_edge=False, padding=(0, 0, 0, 1), pad_edge=False
    )
    for index, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="left" if index < text_columns else "right")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return ["".join(part.text for part in line).rstrip() for line in Console(width=9999).render_lines(table, pad=False)]


def milliseconds(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds * 1000:.{3 if seconds < 0.001 else 2 if seconds < 0.1 else 0}f}"


@contextmanager
def progress(label: str, total: int, unit: str = "", is_quiet: bool = False) -> Iterator[Callable[[], None]]:
    """Show a bar on a terminal, and nothing elsewhere. It gives the function that advances it."""
    if is_quiet or total < 2 or not sys.stderr.isatty():
        yield exit_if_signalled
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TextColumn

    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TextColumn("{task.fields[rate]}"))
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(label, total=total, rate="")

        def advance() -> None:
            exit_if_signalled()
            bar.update(task, advance=1, rate=f"{bar.tasks[0].speed or 0:.0f} {unit}/s" if unit else "")

        yield advance


def works(run: Callable[[], object]) -> bool:
    """Return whether a job runs on its device. If not, the user is told why."""
    try:
        run()
    except DeviceError as error:
        complain(str(error))
        return False
    return True
