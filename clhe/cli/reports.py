"""The measurements of `clhe compare` and `clhe bench` as printed tables, as JSON and as CSV."""

import csv
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import __version__, selection
from ..diagnostics import machine
from ..diagnostics.breakdown import Breakdown, Part
from ..diagnostics.measuring import OPENCV, Row
from ..printing import printable
from .terminal import milliseconds, say, show_table

# Each column of the CSV, with its key in a record. A new column goes last, since programs may count them.
CSV_COLUMNS = {
    **{
        name: name
        for name in ("sweep", "method", "device", "name", "image", "width", "height", "work_group", "threads")
    },
    "milliseconds": "ms",
    "speedup_over_numpy": "over_numpy",
    "speedup_over_one_thread": "over_one_thread",
    "bins": "bins",
    "kernels": "kernels",
    "transfer_milliseconds": "transfer_ms",
    "kernel_milliseconds": "kernel_ms",
    "spread": "spread",
}


def record_of(row: Row) -> dict[str, Any]:
    timing, labels = row.timing, dict(row.labels)
    labels |= labels.pop("size")._asdict() if "size" in labels else {}
    record: dict[str, Any] = {
        "device": row.id + "-resident" * row.is_resident,
        "kernels": row.device and machine.kernels_of(row.device),
    }
    record |= {"work_group": row.device and row.device.work_group, **labels}
    record |= {"ms": timing.median * 1000, "quartiles_ms": [timing.low * 1000, timing.high * 1000]}
    record |= {
        "transfer_ms": row.split and row.split.transfer * 1000,
        "kernel_ms": row.split and row.split.kernels * 1000,
    }
    record |= {"spread": timing.spread, "over_numpy": row.over_numpy, "over_opencv": row.over_opencv, "load": row.load}
    record["largest_difference"] = row.difference if math.isfinite(row.difference) else None
    if breakdown := row.breakdown:
        record["launches"] = [_part_record(each) | {"share": breakdown.share_of(each)} for each in breakdown.parts]
        record |= {"plain_copy": _part_record(breakdown.copy), "kernel_clock": "wall" if breakdown.doubt else "events"}
    return record


def print_json(job: dict[str, Any], rows: list[Row], devices: Sequence[selection.Device], verdict: list[str]) -> None:
    found = {"results": list(map(record_of, rows)), "verdict": verdict}
    print(json.dumps(machine.setting(devices, __version__) | job | found, indent=2))


def show(tables: dict[str, list[Row]], devices: Sequence[selection.Device], verdict: list[str]) -> None:
    """Print the devices, each table under its title, and the verdict."""
    for each in {each.id: each for each in devices}.values():
        transfer = machine.describe(each)["transfer"].replace("_", " ")
        say(f"{each.id}: {each.name}, driver {each.driver}; transfer: {transfer}")
    for title, rows in tables.items():
        say()
        say(title)
        cells = [_cells_of(row) for row in rows]
        columns = [name for name in cells[0] if any(each[name] is not None for each in cells)]
        show_table([{name: each[name] or "-" for name in columns} for each in cells], columns.index("ms"))
    say()
    say("Medians after a warm-up, from array to array; half of the runs lay within the spread. Transfer and kernel")
    say("times come from extra runs that wait after each step, so they need not add up to the total.")
    for row in (row for rows in tables.values() for row in rows):
        if row.breakdown:
            _show_breakdown(row.id, row.breakdown)
    for sentence in ("", *verdict):
        say(sentence)


def _cells_of(row: Row) -> dict[str, object]:
    record, size = record_of(row), row.labels.get("size")
    cells = {"image": record.get("image"), "size": size and size.name}
    cells |= {
        name.replace("_", "-"): record.get(name) for name in ("device", "kernels", "work_group", "bins", "threads")
    }
    cells |= {"ms": milliseconds(row.timing.median), "spread": f"{row.timing.spread:.0%}"}
    cells |= dict(zip(("transfer ms", "kernel ms"), map(milliseconds, row.split or (None, None)), strict=True))
    gains = {"one thread": record.get("over_one_thread"), "OpenCV": row.over_opencv, "NumPy": row.over_numpy}
    cells |= {f"over {name}": gain and f"{gain:.2f}x" for name, gain in gains.items()}
    return cells | {"largest difference": f"{row.difference:g}"}


def _show_breakdown(id: str, breakdown: Breakdown) -> None:
    def cells_of(part: Part) -> dict[str, object]:
        rate, copying, is_copy = part.bytes_a_second, breakdown.copy.bytes_a_second, part is breakdown.copy
        return {
            f"on {id}": part.name,
            "kind": "" if is_copy else part.kind,
            "ms": milliseconds(part.seconds),
            "share": "" if is_copy else f"{breakdown.share_of(part):.0%}",
            "bytes": f"{part.size:,}" if part.size else "-",
            "GB/s": f"{rate / 1e9:.2f}" if rate else "-",
            "over a copy": f"{rate / copying:.2f}x" if rate and copying else "-",
        }

    say()
    show_table([cells_of(each) for each in (*breakdown.parts, breakdown.copy)], text_columns=2)
    if breakdown.doubt:
        say(f"All by the wall clock, which adds a wait to each launch, since {breakdown.doubt}.")
    else:
        say("Kernels by the driver's events, and the rest by the wall clock.")


def _part_record(part: Part) -> dict[str, Any]:
    figures = {"ms": part.seconds * 1000, "bytes": part.size, "bytes_per_second": part.bytes_a_second}
    return {"name": part.name, "kind": part.kind, **figures}


def write_csv(rows: list[Row], method: str, path: Path) -> None:
    from ..diagnostics.peer import VERSION

    names = {each.id: each.name for each in selection.devices()} | {OPENCV: f"OpenCV {VERSION}"}
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(CSV_COLUMNS)
        for row in rows:
            record = record_of(row) | {"method": method, "name": as_text(names[row.id])}
            values = map(record.get, CSV_COLUMNS.values())
            writer.writerow(f"{value:.5g}" if isinstance(value, float) else value for value in values)


def as_text(cell: str) -> str:
    """Return a cell so that it stays text. A spreadsheet would run a cell that starts like a formula."""
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)
