"""The keywords of the public functions: those that all share, and how a method describes its own."""

import re
from collections.abc import Callable, Sequence
from inspect import cleandoc
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..planning import arguments
from ..planning.layout import Array, Range
from ..planning.pixel_format import Color
from ..selection import Device

Function = TypeVar("Function", bound=Callable[..., Any])


Axes = Literal["YX", "YXC", "CYX", "NYX", "NYXC", "NCYX", "ZYX", "NZYX"] | str  # or any other order of these letters
PerImage = float | Sequence[float] | Array

Scale = Literal["filled", "metered", "kept"]
ValueType = Literal["pair", "sizes", "number", "integer", "switch", "word", "image"]
# The first of these that an annotation allows decides how its flag is read. A Literal is a word.
VALUE_TYPES: dict[Any, ValueType] = {
    Range: "pair",
    Sequence[int]: "sizes",
    float: "number",
    int: "integer",
    bool: "switch",
    str: "word",
    Any: "image",
}
# A method's keyword becomes a flag of every command, so it cannot have the name of one of theirs.
RESERVED_NAMES = arguments.SHARED_KEYWORDS | {
    *("all", "bands", "codec", "cube_size", "dry_run", "file", "flags", "force", "format", "frame_rate", "help"),
    *("image", "images", "inputs", "jobs", "joint", "json", "as_json", "keep_dates", "kernels", "launches", "mapping"),
    *("max_pixels", "merge", "method", "output", "own", "own_window", "quality", "quiet", "recursive", "rescale"),
    *("sheet", "skip_existing", "smoothing", "stack", "work_group"),
}


def _as_given(name: str, value: Any) -> Any:
    return value


class Keyword(NamedTuple):
    """Describes one of a method's own arguments, in its annotation. The argument's flag follows from both."""

    metavar: str  # what stands for the value in --help
    help: str
    check: Callable[[str, Any], Any] = _as_given  # from a name and a value to the value; a Literal needs none
    # Whether it is the field of Numbers that has its name. Kernels then read it as it is given, it may differ for each
    # image of a batch, and a new value is not planned for. So the plan may depend only on whether it is 1.
    is_number: bool = False
    value_type: ValueType = "word"  # it is filled in from the annotation

    def checked(self, name: str, value: Any) -> Any:
        if self.is_number and (isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0):
            values = value.tolist() if hasattr(value, "detach") else np.asarray(value, object)
            return tuple(self.check(name, each) for each in values)
        return self.check(name, value)


# The arguments that several methods have.
STRENGTH = Keyword("0..1", "0 keeps the input, and 1 is the full effect", arguments.share, is_number=True)
CLIP_LIMIT = Keyword(
    "X", "the contrast limit, as a multiple of the mean bin; 0 is no limit", arguments.non_negative, is_number=True
)
PERCENTILES = Keyword("LOW,HIGH", "the percentiles that set the input range", arguments.percentile_pair)
Strength = Annotated[PerImage, STRENGTH]
ClipLimit = Annotated[PerImage, CLIP_LIMIT]
Percentiles = Annotated[Range | None, PERCENTILES]
Grid = Annotated[int | Sequence[int], Keyword("ROWSxCOLS", "the number of tiles", arguments.sizes)]
Reference = Annotated[Any, Keyword("FILE", "the image whose histogram or colours are copied")]


class Describing(TypedDict, total=False):
    order: Literal["rgb", "bgr"]
    alpha: bool | None
    axes: Axes | None


class CountOptions(Describing, total=False):
    color: Color | None
    bits: int | None
    in_range: Range | Sequence[Any] | None
    bins: int | None
    mask: Any
    nodata: float | None
    device: str | Device | None


class Options(CountOptions, total=False):
    out_range: Range | None
    dtype: DTypeLike | None
    out: Any


SHARED_HELP = """
Other Parameters
----------------
color : str, {default_color}
    What is enhanced in a colour image: ycrcb, hsv, hls, hsi, lab, channels, weighted, keep-hue, shared or gray.
order : {{"rgb", "bgr"}}
    The order of the colour channels.
alpha : bool, optional
    Whether the last of 2 or 4 channels is alpha. Alpha is copied, and transparent pixels are masked. By default the
    image says so, or else the channel must look like alpha.
axes : str, optional
    Y, X and any of C, Z and N or T, in any order, as in YXC or TZCYX. N or T counts independent images, and Z the
    slices of one volume.
bits : int, optional
    The bit depth in use, such as 12. It sets both ranges to 0..2**bits - 1.
in_range, out_range : (low, high), optional
    The input and the output range. Values outside `in_range` are clipped to it. It may also be a pair for each band.
bins : int, optional
    The number of histogram bins, up to 65536.
dtype : dtype, optional
    That of the result: uint8, uint16, int16, float32 or float64. `out_range` defaults to its range.
mask : array, optional
    True where pixels are counted and enhanced. The others are copied unchanged.
nodata : number, optional
    A value that is masked in the same way, and that no other pixel is given.
out : array, optional
    Where to write the result. It may be the image itself.
device : str or Device, optional
    See `clhe.device`.

Returns
-------
array
    Of the image's kind and shape, and of its dtype unless `dtype` is given. ``color="gray"`` drops the channels.

Raises
------
ValueError, TypeError
    If an argument is invalid, or the axes or alpha of the image are ambiguous.
DeviceError
    If a device that was named cannot be used.
"""


def takes_shared_keywords(function: Function, color: str | None = "ycrcb") -> Function:
    """Add what all methods take, return and raise to a function's docstring, after its own parameters."""
    shared = SHARED_HELP.format(default_color=f'default "{color}"' if color else "not taken by this method")
    text = cleandoc(function.__doc__ or "")
    function.__doc__ = re.sub(r"(?=\n(See Also|References|Examples)\n)|\Z", lambda _: shared, text, count=1)
    return function
