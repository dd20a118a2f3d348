"""The structs that kernels take. Each is described once, here: its C declaration and its packing follow from that."""

import math
import struct
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Annotated, Any, NamedTuple, get_type_hints

from ....planning import windows as planning
from ....planning.bounds import BOUNDS_ROW
from ....planning.form import Form
from ....planning.layout import usual_range
from ....planning.plan import Numbers
from ....planning.ranges import MAX_BINS
from ....planning.wide import Wide
from ...interface import Outcome
from .cells import Cuts
from .variants import Work

NO_SAMPLE = 2**20
OUTCOMES = ("outliers", "percentiles", "levels", "")

# A field is an int, a float, one of these, or another struct that is packed already.
Long = Annotated[int, "long"]
Double = Annotated[float, "ulong"]  # its bits, since not every device has doubles
Halves = Annotated[float, "Halves"]  # the same in two ints, where a struct cannot align it
CODES = {"int": "i", "float": "f", "long": "q", "ulong": "d", "Halves": "d"}


class Axis(NamedTuple):
    segments: int
    slots: int
    windows: int
    size: int
    step: int
    grow: int
    inverse_step: float
    lag: float


class Area(NamedTuple):
    z: int = 0
    y: int = 0
    x: int = 0
    depth: int = 0
    height: int = 0
    width: int = 0


class Start(NamedTuple):
    """The part of a Setup that changes with each call of the driver."""

    first_task: int  # a long launch is cut into several calls
    work_item: int = 0  # the kernel fills this in; see outlining.py


class Geometry(NamedTuple):
    """The part of a Setup that follows from the image's size."""

    z: Annotated[bytes, Axis]
    y: Annotated[bytes, Axis]
    x: Annotated[bytes, Axis]
    box: Annotated[bytes, Area]  # what the cells cover
    bins: int
    planes: int
    separate_bands: int
    bounds_row: int
    row_step: int
    window_area: int  # the number of levels that a sliding window counts, if none is left out
    # These five belong to a Binning or a Step; see engine/ranges.py.
    shift: int
    of_samples: int
    keeps_highest: int
    outcome: int
    most_outliers: int


class Widths(NamedTuple):
    """How kernels convert samples between float32 and a wider dtype: the fields of a `Wide`, but for its dtypes."""

    shift: Halves = 0
    scale: Halves = 0
    nodata: Halves = 0
    out_low: Halves = 0
    out_high: Halves = 0
    out_zero: Halves = 0
    out_one: Halves = 0
    filler: Halves = 0
    substitute: Halves = 0
    is_cast: int = 0
    is_all_finite: int = 0
    has_unit: int = 0
    writes_as_read: int = 0
    avoids_filler: int = 0
    keeps_left_out: int = 0


class Levels(NamedTuple):
    """The part of a Setup that follows from the form. planning/form.py and its parts explain the names."""

    in_low: float
    in_high: float
    out_low: float
    out_high: float
    out_zero: float
    out_one: float
    line_low: float
    line_high: float
    top: float
    alpha_gain: float
    opaque: float
    # These three are the bits of a sample, since converting them would take registers on a GPU.
    nodata: int  # if there is no nodata, this holds a value that no sample can equal
    filler: int
    substitute: int
    reads_bgr: int
    writes_bgr: int
    masked: int
    masks_transparent: int
    has_nodata: int
    avoids_nodata: int
    tracks_nans: int
    marks_unmapped: int
    fixed: int
    continuous: int
    least_sample: int
    real_tables: int
    like_opencv: int
    mixes_in_tables: int
    mixes_in_levels: int
    mixes_on_unit_scale: int
    wide: Annotated[bytes, Widths]


class Number(NamedTuple):
    """One of an image's `Numbers`."""

    bits: Double
    value: float
    inverse: float


class View(NamedTuple):
    """Where an array's samples lie in a buffer. All fields count samples."""

    start: Long  # where the pixel at the origin of the whole image would be
    first: Long  # a kernel may read all from `first` to before `end`, even what is none of its own pixels
    end: Long
    image: Long  # the strides of the five axes
    z: Long
    y: Long
    x: Long
    c: Long


class Sliding(NamedTuple):
    """A task takes `columns` by `rows` of the Setup's box, and reads them from the area `around` that."""

    around: Annotated[bytes, Area]
    height: int
    width: int
    rows: int
    columns: int
    pooled_slices: int


class Matrices(NamedTuple):
    """What kernels/cpu/transpose.cl turns."""

    start: Long
    matrix_step: Long
    row_step: Long
    rows: Long
    length: Long


def packed(fields: tuple[Any, ...]) -> bytes:
    return _packer(type(fields)).pack(*fields)


@cache
def declarations() -> str:
    """Return the structs as OpenCL C. A Setup is a Start, a Geometry and a Levels in a row."""
    structs: dict[str, Sequence[type]] = {
        each.__name__: [each] for each in (Axis, Area, Widths, Number, View, Sliding, Matrices)
    }
    structs["Setup"] = [Start, Geometry, Levels]
    bodies = {"Halves": "int low, high;"} | {
        name: " ".join(f"{kind} {field};" for part in parts for field, kind, _ in _fields(part))
        for name, parts in structs.items()
    }
    bodies["Numbers"] = f"Number {', '.join(Numbers._fields)};"
    return "\n".join(f"typedef struct {{ {body} }} {name};" for name, body in bodies.items())


def geometry(
    work: Work,
    windows: planning.Windows,
    cuts: Sequence[Cuts],
    area: Sequence[int] = (),
    of_samples: bool = False,
    shift: int = 0,
    outcome: Outcome = "",
    most_outliers: int = 0,
) -> bytes:
    z, y, x = [_axis(axis, len(cut.segments), cut.slots) for axis, cut in zip(windows.axes, cuts, strict=True)]
    fields = Geometry(
        z=z,
        y=y,
        x=x,
        box=packed(Area(*area)),
        bins=work.bins,
        planes=work.planes,
        separate_bands=windows.separate_bands,
        bounds_row=BOUNDS_ROW + MAX_BINS * (work.placing in ("ranked", "highest")),
        row_step=windows.row_step,
        window_area=math.prod(windows.sliding) * windows.pooled_levels(work.color, work.colors),
        shift=shift,
        of_samples=of_samples,
        keeps_highest=work.placing == "highest",
        outcome=OUTCOMES.index(outcome),
        most_outliers=most_outliers,
    )
    return packed(fields)


def levels(form: Form, masked: bool, wide: Wide | None) -> bytes:
    pixels, ranges, operation = form
    source, target = form.conversion or ("bgr" if pixels.bgr else "",) * 2
    is_filled = pixels.converts and pixels.result != "float32" and (masked or pixels.masks_transparent)
    out_zero, out_one = ranges.unit or ranges.out_range
    line_low, line_high = ranges.line or (0, 0)
    fields = Levels(
        in_low=ranges.in_range[0],
        in_high=ranges.in_range[1],
        out_low=ranges.out_range[0],
        out_high=ranges.out_range[1],
        out_zero=out_zero,
        out_one=out_one,
        line_low=line_low,
        line_high=line_high,
        top=form.top,
        alpha_gain=pixels.alpha_gain,
        opaque=usual_range(pixels.result)[1],
        nodata=_bits_of(math.nan if pixels.nodata is None else pixels.nodata, pixels.dtype),
        filler=_bits_of(form.filler, pixels.result),
        substitute=_bits_of(form.substitute, pixels.result),
        reads_bgr=source == "bgr",
        writes_bgr=target == "bgr" and form.out_channels > 1,
        masked=masked,
        masks_transparent=pixels.masks_transparent,
        has_nodata=pixels.nodata is not None,
        avoids_nodata=pixels.nodata is not None or is_filled,
        tracks_nans=pixels.tracks_nans or bool(wide and wide.tracks_nans),
        marks_unmapped=pixels.marks_unmapped,
        fixed=not ranges.measured,
        continuous=pixels.continuous,
        least_sample=-32768 * (pixels.dtype == "int16"),
        real_tables=pixels.real_tables,
        like_opencv=operation.rounds_like_opencv(form),
        mixes_in_tables=ranges.mixing == "in_tables",
        mixes_in_levels=ranges.mixing == "in_levels",
        mixes_on_unit_scale=ranges.mixing == "on_unit_scale",
        wide=packed(Widths._make(getattr(wide, name) for name in Widths._fields) if wide else Widths()),
    )
    return packed(fields)


def numbers(own: Numbers, images: int) -> bytes:
    """Return the numbers as kernels read them, with a row for each image."""
    if tuple in map(type, own):
        return b"".join(numbers(own.of(image), 1) for image in range(images))
    return b"".join(map(_number, own)) * images


@lru_cache(maxsize=16)
def _number(value: float) -> bytes:
    held = min(value, 1e30)
    return packed(Number(bits=held, value=held, inverse=min(1 / held, 1e30) if held else 0))


@lru_cache(maxsize=1024)
def _axis(axis: planning.Axis, segments: int, slots: int) -> bytes:
    return packed(
        Axis(segments, slots, axis.number, axis.size, axis.step, axis.grow, float(axis.inverse_step), axis.lag)
    )


def _bits_of(sample: float, dtype: str) -> int:
    if dtype == "float32":
        return int(struct.unpack("i", struct.pack("f", sample))[0])
    return NO_SAMPLE if math.isnan(sample) else int(sample)


@cache
def _packer(kind: type) -> struct.Struct:
    return struct.Struct("=" + "".join(code for _, _, code in _fields(kind)))


def _fields(kind: type) -> list[tuple[str, str, str]]:
    """Return the name, the C type and the code for `struct` of each field."""
    fields = []
    for name, hint in get_type_hints(kind, include_extras=True).items():
        c_type = hint.__metadata__[0] if hasattr(hint, "__metadata__") else hint.__name__
        is_struct = isinstance(c_type, type)
        fields.append(
            (name, c_type.__name__, f"{_packer(c_type).size}s") if is_struct else (name, c_type, CODES[c_type])
        )
    return fields
