"""The keywords of the public functions: those that all share, and the methods' own."""

from collections.abc import Callable, Collection, Mapping, Sequence
from inspect import cleandoc
from typing import Any, Literal, NamedTuple, TypedDict, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..planning import arguments
from ..planning.arguments import Settings
from ..planning.layout import Array, Range
from ..planning.windows import BLENDS
from ..selection import Device

Function = TypeVar("Function", bound=Callable[..., Any])


Color = Literal["ycrcb", "hsv", "hls", "hsi", "lab", "channels", "weighted", "shared", "gray"]
Axes = Literal["YX", "YXC", "CYX", "NYX", "NYXC", "NCYX", "ZYX", "NZYX"] | str  # or any other order of these letters
RuleName = Literal["opencv", "textbook", "pillow"]
MatchingRule = Literal["covariance", "channels"]
Blend = Literal["tent", "cone", "none"]
Space = Literal["rgb", "bgr", "gray", "ycrcb", "hsv", "hls", "hsi", "lab"]
PerImage = float | Sequence[float] | Array


class Own(NamedTuple):
    """An argument of some methods. It is also their flag, whose metavar says how its text is read."""

    check: Callable[[str, Any], Any]
    metavar: str
    help: str
    per_image: bool = False  # whether a batch may have one for each image

    def checked(self, name: str, value: Any) -> Any:
        if self.per_image and (isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0):
            values = value.tolist() if hasattr(value, "detach") else np.asarray(value, object)
            return tuple(self.check(name, each) for each in values)
        return self.check(name, value)


def _as_given(name: str, value: Any) -> Any:
    """For what each method checks in its own way. A choice is checked against its annotation."""
    return value


OWN = {
    "strength": Own(arguments.share, "0..1", "less mixes the result with the image as it was", per_image=True),
    "rule": Own(
        _as_given,
        "NAME",
        "for equalize opencv, which makes the darkest level black, textbook or pillow; "
        "for match-color covariance, or channels to keep them apart",
    ),
    "percentiles": Own(arguments.percentile_pair, "LOW,HIGH", "the range to read"),
    "gamma": Own(arguments.positive, "X", "above 1 is brighter", per_image=True),
    "clip_limit": Own(arguments.non_negative, "X", "more is stronger; 0 is no limit", per_image=True),
    "shadows": Own(arguments.finite_amount, "X", "how far dark areas are lifted; 0 leaves them", per_image=True),
    "highlights": Own(arguments.finite_amount, "X", "how far bright areas are lowered; 0 leaves them", per_image=True),
    "grid": Own(arguments.sizes, "ROWSxCOLS", "the number of tiles"),
    "tile": Own(arguments.sizes, "HxW", "the size of a tile in pixels, instead of --grid"),
    "window": Own(arguments.sizes, "HxW", "the size of each pixel's window"),
    "overlap": Own(arguments.non_negative, "X", "how far windows reach past their core"),
    "blend": Own(_as_given, "|".join(BLENDS), "tent leaves no seams"),
    "reference": Own(_as_given, "FILE", "the image to look like"),
}


class CountOptions(TypedDict, total=False):
    color: Color | None
    order: Literal["rgb", "bgr"]
    alpha: bool
    axes: Axes | None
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


def settings_of(options: Mapping[str, object], known: Collection[str] = Options.__optional_keys__) -> Settings:
    for name in options:
        if name not in known:
            raise TypeError(f"unexpected keyword argument {name!r}; the shared ones are {sorted(known)}")
    return arguments.settings(options) if options else arguments.DEFAULTS


SHARED_KEYWORDS = """
Other Parameters
----------------
color : str, default "ycrcb", but "weighted" for `stretch` and `correct_exposure`, and "shared" for `auto_tone`
    What is enhanced in a colour image: ycrcb, hsv, hls, hsi, lab, channels, weighted, shared or gray.
order : {"rgb", "bgr"}
    The order of the colour channels.
alpha : bool, default True
    Whether the last of 2 or 4 channels is alpha, which is copied untouched.
axes : str, optional
    Y, X and any of C, Z and N or T, in any order, as in YXC or TZCYX. N or T counts independent images, and Z the
    slices of one volume.
bits : int, optional
    Sets both ranges to 0..2**bits - 1.
in_range, out_range : (low, high), optional
    The levels read and the levels written. Values outside `in_range` count as its ends. It may also be a pair for
    each band.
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
