"""The measurements of `clhe bench` as printed tables, as CSV and as JSON."""

import csv
from pathlib import Path
from typing import Any

from .. import selection
from ..diagnostics import machine
from ..diagnostics.sweeps import SWEEPS, Row
from ..diagnostics.verdicts import OPENCV
from .terminal import milliseconds, printable, say, show_table


def show(rows: list[Row], method: str) -> None:
    """Print a table for each sweep."""
    peers = {(row.image, row.size): row.entry.timing for row in rows if row.device == OPENCV}

    def cells_of(row: Row) -> dict[str, object]:
        timing, (transfer, kernels) = row.entry.timing, row.entry.split or (None, None)
        cells: dict[str, object] = {"image": row.image, "size": row.size.name, "device": row.device}
        cells["kernels"] = row.kernels or "-"
        if row.setting:
            cells[row.sweep] = row.setting
        cells |= {"ms": milliseconds(timing.median), "spread": f"{timing.spread:.0%}"}
        cells |= {"transfer ms": milliseconds(transfer), "kernel ms": milliseconds(kernels)}
        if row.sweep == "size" and peers:
            peer = peers.get((row.image, row.size))
            cells["over OpenCV"] = f"{peer.median / timing.median:.2f}x" if peer else "-"
        if row.over_one_thread:
            cells["over one thread"] = f"{row.over_one_thread:.2f}x"
        return cells | {"over NumPy": f"{row.over_numpy:.2f}x"}

    for sweep, varied in SWEEPS.items():
        if table := [cells_of(row) for row in rows if row.sweep == sweep]:
            say()
            say(f"{method}, by {varied}")
            show_table(list(table[0]), [list(cells.values()) for cells in table], text_columns=4)
    say()
    say("Medians; half of the runs lay within the spread. Transfer and kernel times come from extra runs that wait")
    say("after each step, so they need not add up to the total.")


def as_json(row: Row) -> dict[str, Any]:
    job = {"sweep": row.sweep, "device": row.device, "kernels": row.kernels, "image": row.image, **row.size._asdict()}
    setting = {row.sweep.replace("-", "_"): row.setting} if row.setting else {}
    return job | setting | machine.in_milliseconds(row.entry.timing, row.entry.split)


def write_csv(rows: list[Row], method: str, path: Path) -> None:
    from ..diagnostics.peer import VERSION

    names = {each.id: each.name for each in selection.devices()} | {OPENCV: f"OpenCV {VERSION}"}
    records = [_record(row, method, names[row.device]) for row in rows]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(records[0]))
        writer.writeheader()
        writer.writerows(records)


def _record(row: Row, method: str, device_name: str) -> dict[str, object]:
    """Return a row of the CSV. A new column goes last, since programs may count them."""
    timing, settings = row.entry.timing, {row.sweep: row.setting}
    transfer, kernels = row.entry.split or (None, None)
    return {
        "sweep": row.sweep,
        "method": method,
        "device": row.device,
        "name": as_text(device_name),
        "image": row.image,
        **row.size._asdict(),
        "work_group": settings.get("work-group"),
        "threads": settings.get("threads"),
        "milliseconds": _figure(timing.median, 1000),
        "speedup_over_numpy": _figure(row.over_numpy),
        "speedup_over_one_thread": _figure(row.over_one_thread),
        "bins": settings.get("bins"),
        "kernels": row.kernels,
        "transfer_milliseconds": _figure(transfer, 1000),
        "kernel_milliseconds": _figure(kernels, 1000),
        "spread": _figure(timing.spread),
    }


def _figure(value: float | None, factor: int = 1) -> str | None:
    return None if value is None else f"{value * factor:.5g}"


def as_text(cell: str) -> str:
    """Return a cell so that it stays text. A spreadsheet would run a cell that starts like a formula."""
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)
