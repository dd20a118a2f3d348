"""clhe devices"""

import json
import os
import shutil
import sys
import textwrap
from typing import Annotated, Any

from .. import selection
from ..diagnostics.machine import describe
from .options import option
from .terminal import complain, printable, say, table_lines

TEXTS, NUMBERS = ("id", "name", "vendor", "driver", "kernels"), ("compute_units", "max_work_group")
SIZES = {"global_memory": 2**20, "max_allocation": 2**20, "local_memory": 2**10}
HEADER = (*TEXTS, "units", "max group", "memory MiB", "allocation MiB", "local KiB")


def devices(as_json: Annotated[bool, option("Print a JSON list.", None, "--json")] = False) -> None:
    """List the devices, with their drivers and limits. The first is the default."""
    found = [describe(each) for each in selection.devices()]
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        for line in _fitting_lines(found):
            say(line)
    for id, hardware in selection.all_hardware().items():
        if obstacle := hardware.obstacle():
            complain(f"warning: {id} cannot be used: {obstacle}")
    if len(found) == 1:
        complain(f"warning: {selection.why_no_opencl()}")
    for cause in selection.why_no_gpu():
        complain(f"no GPU: {cause}")


def _fitting_lines(found: list[dict[str, Any]]) -> list[str]:
    """A table, or a paragraph for each device if the terminal is too narrow for that."""
    rows = [
        [each.get(key, "-") for key in TEXTS + NUMBERS]
        + [each[key] // unit if key in each else "-" for key, unit in SIZES.items()]
        for each in found
    ]
    table, width = table_lines(HEADER, rows, text_columns=len(TEXTS)), shutil.get_terminal_size().columns
    has_width = sys.stdout.isatty() or "COLUMNS" in os.environ
    if not has_width or max(map(len, table)) <= width:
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
