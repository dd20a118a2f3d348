"""The units and windows of DICOM files, alone and where several share their tables."""

from collections.abc import Callable
from dataclasses import replace

from ..io import files
from ..io.files import FileError, Raster
from ..mapping.mapping import learned_by
from ..planning.layout import Range
from .job import Job
from .paths import Item


def with_window(job: Job, picture: Raster) -> Job:
    """Return the job with the picture's own window as the range to read, if the user asked for that."""
    if not job.uses_window or "in_range" in job.shared:
        return job
    if not picture.scan:
        raise FileError("--window is for DICOM; pass --in-range instead")
    if not picture.scan.window:
        raise FileError("its header states no window; pass --rescale and --in-range instead")
    return replace(job, shared=job.shared | {"in_range": picture.scan.window})


def on_one_scale(job: Job, items: list[Item], complain: Callable[[str], None]) -> Job:
    """Return the job with which files that share their tables are read in the same units, and through one window."""
    scans = [scan for item in items if (scan := files.scan_in(item.source))]
    if job.units == "stored" and len({each for scan in scans for each in scan.rescales}) > 1:
        complain(
            "warning: the slices differ in their slope or intercept, so their stored values cannot be compared; "
            "add --rescale"
        )
    is_fitted_on_floats = job.mapping and learned_by(job.mapping).layout.dtype.kind == "f"
    any_becomes_float = any(scan.mirror is not None or not scan.stores_real_units for scan in scans)
    if job.units == "real" and (is_fitted_on_floats if job.mapping else any_becomes_float):
        job = replace(job, units="real floats")
    windows = {scan.window for scan in scans if scan.window}
    if job.uses_window and windows:
        low, high = min(low for low, _ in windows), max(high for _, high in windows)
        if len(windows) > 1:
            complain(f"warning: the slices differ in their windows, so all get {low:g} to {high:g}, which holds them")
        job = replace(job, shared=job.shared | {"in_range": (low, high)})
    return job


def as_in_the_file(job: Job, item: Item, ranges: list[Range]) -> list[Range]:
    """Return ranges of a picture's pixels in the values that the user knows, which differ for an inverted scan."""
    scan = files.scan_in(item.source)
    if not scan or scan.mirror is None:
        return ranges
    return [mirrored_range(each, scan.mirror if job.units == "stored" else 0) for each in ranges]


def mirrored_range(levels: Range, mirror: int) -> Range:
    """Return a range of an inverted scan's values as one of its pixels, or the other way round."""
    low, high = levels
    return mirror - high, mirror - low
