"""Sorts the files of --stack into volumes, and the slices of each into their order."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path

import numpy as np

from ..io import files
from ..io.raster import Scan, Vector
from .paths import Item

Slices = list[tuple[Item, Scan]]
LEAST_ALIGNMENT = 0.7  # the cosine of about 45 degrees; the slices of a spine are tilted less against each other


def volumes_of(items: list[Item], complain: Callable[[str], None]) -> list[list[Item]]:
    """Return a volume for each DICOM series, and one for all other files. Localizers are left out, with a warning."""
    others, series = [], defaultdict(list)
    for item in sorted(items, key=lambda item: _natural_order(item.source)):
        if scan := files.scan_in(item.source):
            series[scan.series].append((item, scan))
        elif item.problem or not item.source.is_file() or files.format_by_content(item.source) in (None, "DICOM"):
            return [items]  # it may be a slice of any series, and reading it will say what is wrong
        else:
            others.append(item)
    volumes = [
        each for slices in series.values() for each in _in_order(_without_localizers(slices, complain), complain)
    ]
    return [volume for volume in (*volumes, others) if volume]


def _named(items: list[Item]) -> str:
    """Return the names of a few of the items."""
    return ", ".join(str(item.source) for item in items[:3]) + f" and {len(items) - 3} more" * (len(items) > 3)


def _without_localizers(slices: Slices, complain: Callable[[str], None]) -> Slices:
    usual = _usual_normal([(item, scan) for item, scan in slices if not scan.is_localizer])

    def is_localizer(scan: Scan) -> bool:
        return scan.is_localizer or bool(usual and scan.normal and abs(np.dot(usual, scan.normal)) < LEAST_ALIGNMENT)

    if localizers := [item for item, scan in slices if is_localizer(scan)]:
        complain(f"warning: {_named(localizers)}: a localizer, or a view in another plane, is skipped")
    return [(item, scan) for item, scan in slices if not is_localizer(scan)]


def _usual_normal(slices: Slices) -> Vector | None:
    """Return a direction that more than half of the slices face, roughly."""
    normals = [scan.normal for _, scan in slices if scan.normal]
    if not normals:
        return None
    commonest = Counter(normals).most_common(1)[0][0]
    is_aligned = np.abs(np.dot(normals, commonest)) >= LEAST_ALIGNMENT
    return commonest if is_aligned.mean() > 0.5 else None


def _in_order(slices: Slices, complain: Callable[[str], None]) -> list[list[Item]]:
    """Return the slices by position, location and number, as far as all of them have those, and last by name.

    If every position comes equally often, as in a dynamic scan, each time is a volume.
    """
    normal, items = _usual_normal(slices), [item for item, _ in slices]
    positions = [
        round(float(np.dot(normal, scan.position)), 3) if normal and scan.position else None for _, scan in slices
    ]
    places = [each for each in (positions, [scan.location for _, scan in slices]) if None not in each]
    numbers = [each for each in ([scan.number for _, scan in slices],) if None not in each]
    keys = [tuple(each[index] for each in places + numbers) for index in range(len(slices))]
    repeats = set(Counter(places[0]).values()) if places and len(set(places[0])) > 1 else {1}
    times = min(repeats) if len(repeats) == 1 else 1
    if places and times == 1 and (repeated := _repeated(items, places[0])):
        complain(f"warning: {_named(repeated)} have the position of another slice; all are stacked")
    if undecided := _repeated(items, keys):
        complain(f"warning: no position or number tells {_named(undecided)} apart, so they are stacked by name")
    ordered = [items[index] for index in sorted(range(len(items)), key=keys.__getitem__)]
    return [ordered[time::times] for time in range(times)]


def _repeated(items: list[Item], values: Sequence[Hashable]) -> list[Item]:
    """Return the items whose value another has too."""
    counts = Counter(values)
    return [item for item, value in zip(items, values, strict=True) if counts[value] > 1]


def _natural_order(path: Path) -> list[str | int]:
    """Return a key for sorting by which 2 comes before 10."""
    return [int(part) if index % 2 else part.casefold() for index, part in enumerate(re.split(r"(\d+)", str(path)))]
