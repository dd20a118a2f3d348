"""Chooses the program for each kernel, by giving values to the parameters of its template.

Each new value costs a compilation, so a template parameter is only for what makes a pixel loop faster. Sizes, ranges
and whatever is tested outside the loops are the kernel's arguments.
"""

from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from ....planning.form import Form
from ....planning.layout import DTYPE_RANGES
from ....planning.operations import ENTRIES
from ....planning.pixel_format import ColorMode
from ....planning.ranges import MAX_BINS, Binning
from ....planning.windows import Blend, Windows
from ..limits import Limits, Tuning

LOCAL_MEMORY = 32 * 1024  # what every GPU has; asking for more would also halve the groups that run at once
FIRST_LEVEL_CACHE = 32 * 1024
MOST_SHARED_BINS = 4096
MOST_TABLE_WORKERS = 256
SLIDING_WORKERS = 128  # one for each word of a narrow histogram, and a team of 8 for each of 16 windows
WIDEST_ACCESS = 16  # bytes that a GPU loads at once
SAMPLE_SIZES = {"uint8": 1, "uint16": 2, "int16": 2, "float32": 4}

# How a level finds its bin: it is one; by its offset from the lowest; inside a wide one; by rank; or as a binning says.
Placing = Literal["levels", "offsets", "interpolated", "ranked", "thirds", "digits", "coarse", "highest", "sums"]


class Variant(NamedTuple):
    template: str
    kernels: str
    group: int  # the work-items that share a task
    parameters: tuple[tuple[str, Any], ...]  # the others

    def parameter(self, name: str) -> Any:
        return dict(self.parameters).get(name, 0)


class Work(NamedTuple):
    """What programs and schedules know of a form. Forms that differ only in their numbers have the same."""

    sample: str
    channels: int
    colors: int
    color: ColorMode
    eight_bit: bool
    placing: Placing
    may_mask: bool  # whether any sample can be left out
    out: str
    curved: bool
    mixes: bool  # whether strength mixes each finished sample with the old one
    bins: int
    conversion: tuple[str, str] | None
    measures_grey: bool
    reads_planes: bool = False  # whether the image is channels-first; only the GPU kernels are told
    writes_planes: bool = False  # the same of the result
    wide: tuple[str, str] | None = None  # the dtypes of the image and the result, if kernels narrow and widen

    @property
    def planes(self) -> int:
        return self.colors if self.color == "channels" else 1

    def with_binning(self, binning: Binning) -> "Work":
        work = self._replace(out=self.sample, curved=False, mixes=False)
        work = work._replace(placing=binning.name, bins=binning.bins)
        if binning.of_samples and self.color not in ("channels", "shared"):  # so that colour modes share a program
            return (
                work._replace(color="gray") if self.measures_grey else work._replace(color="samples", eight_bit=False)
            )
        return work


def work_of(form: Form, masked: bool, curved: bool) -> Work:
    spans_dtype = (form.ranges.line or form.ranges.in_range) == DTYPE_RANGES[form.pixels.dtype] and bool(
        form.ranges.line or not form.ranges.measured
    )
    spans_dtype &= bool(form.ranges.line or not form.ranges.band_ranges)
    exact: Placing = "levels" if spans_dtype else "offsets"
    return Work(
        form.pixels.dtype,
        form.pixels.channels,
        form.pixels.colors,
        form.pixels.color,
        form.pixels.eight_bit and (form.pixels.color not in ("channels", "shared") or bool(form.conversion)),
        "ranked" if form.ranges.ranked else "interpolated" if form.interpolated else exact,
        masked or form.pixels.nodata is not None or form.pixels.masks_transparent or form.pixels.continuous,
        form.pixels.result,
        curved,
        form.mixes_on_device,
        form.ranges.bins,
        form.conversion,
        form.measures_grey,
    )


def for_rows(template: str, tuning: Tuning, wide_counts: bool = False, parts: int = 1) -> Variant:
    """Return the variant of a kernel that sees no pixels, but rows of counts or bounds. Each has `parts` tasks."""
    return _variant(f"/{template}.cl", tuning, MOST_TABLE_WORKERS, wide_counts=wide_counts, parts=parts)


def measure(work: Work, tuning: Tuning) -> Variant:
    return _variant(f"/{tuning.kernels}/measure.cl", tuning, MOST_TABLE_WORKERS, **_reading(work, tuning))


@lru_cache(maxsize=256)
def count(work: Work, limits: Limits, tuning: Tuning) -> Variant:
    # Bin counts are rounded up to a few sizes, so that they share programs.
    bins = next(size for size in (256, 1024, MOST_SHARED_BINS, MAX_BINS) if work.bins <= size)
    size, local_memory = work.planes * bins * 4, min(limits.local_memory, LOCAL_MEMORY)
    # On a GPU, half of the local memory leaves room for a second group.
    room = local_memory // 2 if tuning.kernels == "gpu" else FIRST_LEVEL_CACHE
    if tuning.kernels == "cpu" and work.placing == "digits":
        room *= 4  # samples crowd into a few of these bins, so little of each copy is touched
    copies = 0 if bins > MOST_SHARED_BINS or work.placing == "sums" else max(1, min(tuning.copies, room // size))
    if tuning.kernels == "cpu":
        way = "bytes" if limits.is_cpu and bins == 256 else "plain"
        own: dict[str, Any] = {"way": work.placing if work.placing in ("thirds", "digits", "highest", "sums") else way}
    else:
        copies *= size // 2 <= local_memory
        own = {"halves": copies > 0 and size > local_memory, "crowded": copies > 0 and size > room}
    return _variant(f"/{tuning.kernels}/count.cl", tuning, bins=bins, copies=copies, **own, **_reading(work, tuning))


@lru_cache(maxsize=256)
def apply(work: Work, blend: Blend | Literal["line"], tiled_axes: int, limits: Limits, tuning: Tuning) -> Variant:
    parameters: dict[str, Any] = _writing(work, tuning, blend in ("tent", "cone", "background"))
    if work.conversion:
        source, target = (space.replace("bgr", "rgb") for space in work.conversion)
        return _variant(f"/{tuning.kernels}/convert.cl", tuning, source=source, target=target, **parameters)
    if tuning.kernels == "gpu":
        fits = (work.planes << tiled_axes) * (256 + ENTRIES) * 4 + 512 < min(limits.local_memory, LOCAL_MEMORY)
        parameters |= {
            "staged": fits and work.bins <= 256 and blend in ("none", "linear"),
            "crowded": blend in ("cone", "background"),
        }
    parameters |= {"blend": blend, "tiled_axes": tiled_axes, "curved": work.curved, "mixes": work.mixes}
    return _variant(f"/{tuning.kernels}/apply.cl", tuning, bins=256 if work.bins <= 256 else MAX_BINS, **parameters)


def matrix(work: Work, tuning: Tuning) -> Variant:
    parameters = _writing(work, tuning) | {"mixes": work.mixes}
    parameters["bins"] = 256 if work.sample == "uint8" else MAX_BINS  # unused, but it sets the type of a level's bin
    return _variant(f"/{tuning.kernels}/matrix.cl", tuning, MOST_TABLE_WORKERS, **parameters)


def write_bins(work: Work, tuning: Tuning) -> Variant:
    return _variant(f"/{tuning.kernels}/sliding_bins.cl", tuning, **_reading(work, tuning))


def slide(work: Work, windows: Windows, limits: Limits, tuning: Tuning) -> Variant:
    column = windows.sliding[0] * windows.pooled_levels(work.color, work.colors)
    narrow = column <= 255 and column * windows.sliding[1] <= 65535  # whether counters can be half as wide
    parameters = _reading(work, tuning) | {"narrow": narrow, "pools_slices": windows.pooled_slices > 1}
    if tuning.kernels == "gpu":  # which have no histograms of single columns
        narrow = column * windows.sliding[1] <= 65535
        # A window needs a little over 1 KiB with narrow counters. Several groups should fit a compute unit.
        columns = min(limits.local_memory, LOCAL_MEMORY) // (2048 if narrow else 4096)
        parameters |= {"narrow": narrow, "columns": max(columns, 1)}
    return _variant(f"/{tuning.kernels}/sliding_ranks.cl", tuning, SLIDING_WORKERS, **parameters)


def transpose(work: Work, tuning: Tuning) -> Variant:
    return _variant("/cpu/transpose.cl", tuning, sample=np.dtype(f"u{SAMPLE_SIZES[work.sample]}").name)


def _variant(template: str, tuning: Tuning, most_workers: int = 2**16, **parameters: Any) -> Variant:
    if tuning.kernels == "cpu":
        return Variant(template, "cpu", 1, tuple(sorted((parameters | {"x86": tuning.x86}).items())))
    return Variant(template, "gpu", min(tuning.work_group, most_workers), tuple(sorted(parameters.items())))


def _reading(
    work: Work, tuning: Tuning, out: str = "uint8", overlaps: bool = False, writes: bool = False
) -> dict[str, Any]:
    """Return the parameters of a kernel that reads pixels.

    In the GPU kernels `packet` is how many they move at once.
    """
    parameters = {
        name: getattr(work, name)
        for name in ("sample", "channels", "colors", "color", "eight_bit", "placing", "may_mask")
    }
    if work.color == "keep-hue" and not writes:  # they count alike, so they share programs
        parameters["color"] = "samples"
    most = WIDEST_ACCESS // max(SAMPLE_SIZES[out], SAMPLE_SIZES[work.sample])
    if work.channels > 1 and (
        most < WIDEST_ACCESS or overlaps or (work.color, work.channels, work.may_mask) == ("lab", 4, True)
    ):
        most = 4  # for the sake of the registers
    if work.wide and work.wide[0] != work.sample:
        parameters["stored"] = work.wide[0]
    of_gpu = {"packet": min(tuning.lanes or most, most), "reads_planes": work.reads_planes}
    return parameters | of_gpu if tuning.kernels == "gpu" else parameters


def _writing(work: Work, tuning: Tuning, overlaps: bool = False) -> dict[str, Any]:
    """Return the parameters of a kernel that reads pixels and writes a result."""
    parameters = _reading(work, tuning, work.out, overlaps, writes=True) | {"out": work.out}
    if work.wide:
        parameters["written"] = work.wide[1]
    return parameters | {"writes_planes": work.writes_planes} if tuning.kernels == "gpu" else parameters
