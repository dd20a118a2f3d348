"""The keywords that the public functions share."""

from collections.abc import Callable, Collection, Mapping
from inspect import cleandoc
from typing import Any, TypedDict, TypeVar

from numpy.typing import DTypeLike

from ..planning import arguments
from ..planning.arguments import Settings
from ..planning.layout import Range
from ..selection import Device

DEFAULTS = Settings()

Function = TypeVar("Function", bound=Callable[..., Any])


class CountOptions(TypedDict, total=False):
    color: str | None
    order: str
    alpha: bool
    axes: str | None
    bits: int | None
    in_range: Range | None
    bins: int | None
    mask: Any
    nodata: float | None
    device: str | Device | None


class Options(CountOptions, total=False):
    out_range: Range | None
    dtype: DTypeLike | None
    out: Any


def settings_of(options: Mapping[str, object], known: Collection[str] = Options.__optional_keys__) -> Settings:
    for name in options:
        if name not in known:
            raise TypeError(f"unexpected keyword argument {name!r}; the shared ones are {sorted(known)}")
    return arguments.settings(options) if options else DEFAULTS


SHARED_KEYWORDS = """
Other Parameters
----------------
color : str, default "ycrcb", and "weighted" for `stretch`
    What is enhanced in a colour image: ycrcb, hsv, hls, hsi, lab, channels, weighted, shared or gray.
order : {"rgb", "bgr"}
    The order of the colour channels.
alpha : bool, default True
    Whether the last of 2 or 4 channels is alpha, which is copied untouched.
axes : str, optional
    YX, YXC, CYX, NYX, NYXC, NCYX or ZYX. N counts independent images, Z the slices of one volume.
bits : int, optional
    Sets both ranges to 0..2**bits - 1.
in_range, out_range : (low, high), optional
    The levels read and the levels written. Values outside `in_range` count as its ends.
bins : int, optional
    The number of histogram bins, up to 65536.
dtype : dtype, optional
    That of the result: uint8, uint16, int16, float32 or float64. `out_range` defaults to its range.
mask : array or "alpha", optional
    False where pixels are to be left out of the counts and copied unchanged; or those whose alpha is 0.
nodata : number, optional
    A value that is left out in the same way, and that no other pixel is given.
out : array, optional
    Where to write the result. It may be the image itself.
device : str or Device, optional
    See `clhe.device`.
"""


def takes_shared_keywords(function: Function) -> Function:
    function.__doc__ = cleandoc(function.__doc__ or "").replace("\nExamples\n", f"{SHARED_KEYWORDS}\nExamples\n")
    return function
