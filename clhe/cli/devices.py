"""clhe devices"""

import json
import os
import shutil
import sys
import textwrap
from collections import Counter
from typing import Annotated, Any

from .. import selection
from ..backends.opencl.limits import Speeds
from ..diagnostics.machine import describe
from ..printing import printable
from ..selection import ranking
from .flags import option
from .terminal import complain, say, table_lines

TEXTS, NUMBERS = ("id", "name", "vendor", "driver", "kernels"), ("compute_units", "max_work_group")
SIZES = {"global_memory": 2**20, "max_allocation": 2**20, "local_memory": 2**10}
HEADER = (*TEXTS, "units", "max group", "memory MiB", "allocation MiB", "local KiB")


def devices(as_json: Annotated[bool, option("Print a JSON list.", None, "--json")] = False) -> None:
    """List the devices, with their drivers and limits, and say which one `auto` takes."""
    found = [describe(each) for each in selection.devices()]
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        for line in _fitting_lines(found):
            say(line)
        say()
        for line in textwrap.wrap(printable(_about_auto()), _width()):
            say(line)
    for id, hardware in selection.all_hardware().items():
        if obstacle := hardware.obstacle():
            complain(f"warning: {id} cannot be used: {obstacle}")
    if len(found) == 1:
        complain(f"warning: {selection.why_no_opencl()}")
    for cause in selection.why_no_gpu():
        complain(f"no GPU: {cause}")


def _width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() or "COLUMNS" in os.environ else sys.maxsize


def _about_auto() -> str:
    """Return a few sentences on what `auto` takes, and why. No device is started to find out."""
    hardware, speeds = selection.all_hardware(), selection.measured_speeds()
    order = [id for id in ranking.default_order(hardware) if not hardware[id].obstacle()]
    if not order:
        sentences = ["auto takes numpy, since no OpenCL device can be used."]
    elif len(order) == 1:
        sentences = [f"auto takes {order[0]}, the only OpenCL device that can be used."]
    elif order[0] in speeds:
        sentences = ["auto takes the fastest for each job, as `clhe tune` measured.", *_wins(order, speeds)]
    else:
        first = hardware[order[0]]
        reason = "a CPU needs no transfers" if first.device_type == "cpu" else "there is no better driver for the CPU"
        sentences = [f"auto takes {order[0]}, since {reason}{', and this driver comes with clhe' * first.is_bundled}."]
        if others := [id for id in order[1:] if hardware[id].is_contender]:
            sentences.append(f"Run `clhe tune`, and it will take {' or '.join(others)} where that is faster.")
    if selection.is_named(None):
        sentences.append(f"CLHE_DEVICE makes {os.environ['CLHE_DEVICE']} the default in place of auto.")
    return " ".join(sentences)


def _wins(order: list[str], speeds: dict[str, Speeds]) -> list[str]:
    winners = Counter(
        ranking.fastest_first(order, speeds, ranking.Load(kind, samples), {})[0]
        for kind, times in speeds[order[0]].seconds.items()
        for samples, _ in times
    )
    return [f"{id} gets {count} of the {winners.total()} test jobs." for id, count in winners.most_common()]


def _fitting_lines(found: list[dict[str, Any]]) -> list[str]:
    """Return a table, or a paragraph for each device if the terminal is too narrow for that."""
    rows = [
        [each.get(key, "-") for key in TEXTS + NUMBERS]
        + [each[key] // unit if key in each else "-" for key, unit in SIZES.items()]
        for each in found
    ]
    table, width = table_lines(HEADER, rows, text_columns=len(TEXTS)), _width()
    if max(map(len, table)) <= width:
        return table
    indent, lines = " " * (max(len(row[0]) for row in rows) + 2), []
    for id, name, vendor, driver, kernels, units, group, memory, allocation, local in rows:
        parts = [f"{name}, by {vendor}, driver {driver}" if id != "numpy" else f"{name} {driver}"]
        if id != "numpy":
            parts.append(f"{kernels} kernels, {units} units, groups of up to {group}")
            parts.append(f"{memory} MiB, {allocation} MiB in one piece, {local} KiB local")
        wrapped = [line for part in parts for line in textwrap.wrap(printable(part), max(width - len(indent), 10))]
        lines += [id.ljust(len(indent)) + wrapped[0], *(indent + line for line in wrapped[1:])]
    return lines
