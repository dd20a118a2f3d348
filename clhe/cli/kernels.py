"""clhe kernels"""

import itertools
import textwrap
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import writing
from ..diagnostics.timing import backend_of
from ..errors import UsageError
from ..methods.declaring import METHODS
from ..printing import printable
from .device_flags import find_device, warn_of_idle_work_group
from .flags import option
from .options import JobFlags
from .plot import check_free
from .signatures import takes_job_flags
from .subject import subject_of, synthetic_scene
from .terminal import say, table_lines

if TYPE_CHECKING:
    from ..backends.opencl.running.kernel import Command
    from ..backends.opencl.scheduling.variants import Variant


@takes_job_flags()
def kernels(
    flags: JobFlags,
    file: Annotated[
        Path | None,
        typer.Argument(
            help="An image file. Default: a synthetic 1080p scene, grey and of 8 bits unless the job needs more.",
            metavar="[INPUT]",
            show_default=False,
        ),
    ] = None,
    output: Annotated[
        Path | None, option("Write each program to a file in this folder.", "DIR", "-o", "--output", under="Results")
    ] = None,
    force: Annotated[bool, option("Replace files that exist.", None, "-f", "--force", under="Results")] = False,
) -> None:
    """Print the OpenCL C that a job compiles, with its launches.

    Each program compiles by itself. Only what the job's kernels use is shown, as this device's compiler sees it.

    Examples:

        clhe kernels --kernels gpu --bins 64
        clhe kernels --method clahe photo.jpg -o kernels/
    """
    from ..backends.opencl.building.listing import listing

    device = find_device(flags.device, flags.kernels, flags.work_group)
    if device.id == "numpy":
        raise UsageError("NumPy runs no kernels; `clhe devices` lists the OpenCL devices")
    if output and output.exists() and not output.is_dir():
        raise UsageError(f"-o {output} must be a folder")
    warn_of_idle_work_group([device])
    needs_color = flags.color is not None or METHODS[flags.methods[0]].mixes_channels
    subject = subject_of("kernels", flags, file or synthetic_scene(3 if needs_color else 1, flags.bins))
    backend = backend_of(device)
    laps = backend.laps_of(partial(subject.method, subject.pixels, device=device))
    commands = [lap.command for lap in laps if lap.command]
    names = _file_names(commands)
    if output:
        for name in names.values():
            check_free(output / name, force)

    overview = _comment([str(subject), f"On {device.id}, {device.name}.", "", *_launch_table(commands, names)])
    print(overview, end="")
    runtime = backend.runtime()
    for variant, name in names.items():
        own = [each for each in commands if each.launch.kernel.variant == variant]
        heading = _comment([name, "", *_parameters(variant), "", *_launch_table(own, names)])
        source = listing(runtime.context, runtime.hardware, variant, {each.launch.name for each in own})
        if output:
            writing.write_whole(output / name, f"{heading}\n{source}".encode(), writing.PUBLIC)
            say(f"Wrote {output / name}")
        else:
            print(f"\n{heading}\n{source}", end="")


def _file_names(commands: "list[Command]") -> "dict[Variant, str]":
    """Return a name for each program, numbered in the order of their first launches."""
    variants = dict.fromkeys(each.launch.kernel.variant for each in commands)
    return {variant: f"{number}-{Path(variant.template).name}" for number, variant in enumerate(variants, 1)}


def _parameters(variant: "Variant") -> list[str]:
    values = {"kernels": variant.kernels, "group": variant.group, **dict(variant.parameters)}
    listed = ", ".join(f"{name}={value}" for name, value in values.items())
    lines = [f"The template is {variant.template.lstrip('/')}, with these parameters:"]
    lines += textwrap.wrap(listed, 110, initial_indent="  ", subsequent_indent="  ")
    if "bins" in values:
        lines.append("Of those, bins is the most that the program serves. The number in use comes in setup.bins.")
    return lines


def _launch_table(commands: "list[Command]", names: "dict[Variant, str]") -> list[str]:
    """Return the lines of a table with a row for each launch. Equal ones in a row are counted."""

    def row_of(command: "Command") -> tuple[object, ...]:
        launch = command.launch
        written = "the result" if command.writes else "x".join(map(str, _squeezed(launch.shape)))
        return launch.name, names[launch.kernel.variant], *command.global_size, *command.local_size, written

    rows = []
    for (kernel, *rest), equal in itertools.groupby(map(row_of, commands)):
        times = len(list(equal))
        rows.append([f"{kernel}, {times} times" if times > 1 else kernel, *rest])
    return table_lines(("kernel", "program", "global size", "local size", "writes"), rows, text_columns=2)


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (*(size for size in shape[:-1] if size > 1), *shape[-1:])


def _comment(lines: list[str]) -> str:
    """Return lines as a comment. Whatever the name of a file or a device holds, it stays inside that."""
    inner = [printable(line).replace("*/", "* /").encode("ascii", "backslashreplace").decode() for line in lines]
    return "".join(f"{line.rstrip()}\n" for line in ("/*", *(f" * {each}" for each in inner), " */"))
