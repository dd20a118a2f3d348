"""What the flags of all commands have in common."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import UsageError
from .words import is_number


def option(text: str, metavar: str | None = None, *names: str, under: str | None = None, **more: Any) -> Any:
    """Return a flag, which --help lists under this heading."""
    return typer.Option(*names, help=text, metavar=metavar, show_default=False, rich_help_panel=under, **more)


JsonFlag = Annotated[bool, option("Print JSON, with the hardware, drivers and versions.", None, "--json")]


def check_inputs(inputs: Iterable[str | Path]) -> None:
    """Raise UsageError for a number that is no file. It is the rest of a flag's value, which would be misread."""
    for word in map(str, inputs):
        if is_number(word.strip(",%")) and not os.path.lexists(word):
            raise UsageError(
                f"there is no file {word}; numbers for one flag go together, as in --bands 4,3,2 or --grid 8x8"
            )
