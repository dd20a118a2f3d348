"""The ``clhe`` command. Modules that are slow to import are imported by the commands that need them."""

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from .. import __version__, writing
from ..backends.opencl.building import foreign_caches
from ..batch import workers
from ..batch.messages import in_flags, is_collected
from ..errors import DeviceError, UsageError
from ..io import LossWarning
from .stopping import exit_if_signalled, exit_on_signals
from .terminal import FAILED, USAGE, complain, say, stand_in_for_closed_streams
from .words import rewritten

PATIENCE = 0.7  # seconds

# Each is the function of its name, in the module of its name.
COMMANDS = ("run", "fit", "devices", "compare", "bench", "kernels", "plot", "check", "tune")
HELP_FLAGS = ["-h", "--help"]


def app_of(commands: Sequence[str] = COMMANDS, shows_help: bool = True) -> typer.Typer:
    app = typer.Typer(
        help="Histogram equalization, CLAHE, contrast stretching and exposure correction, on OpenCL.",
        epilog="Exit status: 0 done, 1 some input or check failed, 2 wrong usage or no such device.",
        no_args_is_help=True,
        rich_markup_mode="markdown" if shows_help else None,  # Rich would put an error in a box
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": HELP_FLAGS},
    )
    app.callback()(_before_any_command)
    for name in commands:
        app.command()(getattr(importlib.import_module(f".{name}", __name__), name))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"clhe {__version__}")
        raise typer.Exit


def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    if not (issubclass(category, LossWarning) and is_collected(message)):
        complain(f"warning: {in_flags(str(message))}")


def main() -> None:
    stand_in_for_closed_streams()
    # This cache holds only PyOpenCL's argument glue, which takes longer to look up than to make.
    os.environ.setdefault("PYOPENCL_NO_CACHE", "1")
    gc.set_threshold(100_000)  # or the collector walks the modules again and again while they are imported
    sys.setswitchinterval(0.0002)  # a decoder waits this long after each tile, while another thread imports the driver
    atexit.register(gc.freeze)  # or Python spends a tenth of a short run collecting modules as it exits
    warnings.showwarning = _show_warning
    warnings.simplefilter("always", LossWarning)  # each file has its own
    exit_on_signals()
    try:
        _dispatch()
    except SystemExit as stop:
        # A codec or a kernel cannot be interrupted, so after a signal such a worker is left behind.
        if isinstance(stop.code, int) and stop.code > 128 and workers.still_busy(PATIENCE):
            writing.remove_unfinished()
            foreign_caches.remove_markers_of(os.getpid())
            os._exit(stop.code)
        raise


def _dispatch() -> None:
    try:
        words = rewritten(sys.argv[1:])
        commands = words[:1] if words and words[0] in COMMANDS else COMMANDS  # the others take time to set up
        app = app_of(commands, shows_help=not words or any(word in HELP_FLAGS for word in words))
        app(words, prog_name="clhe")
    except (UsageError, DeviceError, OSError) as error:
        complain(in_flags(str(error)))
        sys.exit(USAGE if isinstance(error, UsageError) else FAILED)
    finally:
        exit_if_signalled()  # an exception in the midst of a library's work can turn into another
