"""Checks of single arguments. Each returns a plain, hashable value or names what would be right."""

import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from .layout import AXES, CANONICAL, DTYPE_RANGES, FLOAT_MAX, Range
from .pixel_format import COLOR_MODES, ColorMode
from .ranges import MAX_BINS

Word = TypeVar("Word", bound=str)

RESULT_DTYPES = (*DTYPE_RANGES, "float64")


class Settings(NamedTuple):
    """The shared keywords that shape a plan."""

    color: ColorMode | None = None
    order: Literal["rgb", "bgr"] = "rgb"
    alpha: bool = True
    axes: str | None = None
    bits: int | None = None
    in_range: Range | None = None
    out_range: Range | None = None
    bins: int | None = None
    nodata: float | None = None
    dtype: str | None = None
    masks_transparent: bool = False  # whether transparent pixels are left out
    band_ranges: tuple[Range, ...] = ()  # if in_range was a pair for each band; it then holds them all
    opaque: int | None = None  # the alpha of opaque pixels, if that is not the dtype's highest
    is_scene: bool = False  # whether it is a georeferenced uint16 image, which may have clouds

    def has_alpha(self, channels: int) -> bool:
        """Return whether the last of so many channels is alpha."""
        return self.alpha and channels in (2, 4)


DEFAULTS = Settings()
INFERRED = {f"_{name}": name for name in ("masks_transparent", "opaque", "is_scene")} | {
    "_mask_only_marks": ""
}  # the keywords that only a description gives
SHARED_KEYWORDS = frozenset(Settings._fields) - {"band_ranges", *INFERRED.values()} | {"mask", "out", "device"}


def choice(name: str, value: object, known: Collection[Word]) -> Word:
    """Return the known word that a value spells, in any case, with - or _, and with grey for gray."""
    if isinstance(value, str):
        spelled = _plainly(value)
        for each in known:
            if _plainly(each) == spelled:
                return each
    raise ValueError(f"{name} must be one of {', '.join(known)}; got {value!r}")


def _plainly(word: str) -> str:
    return word.strip().lower().replace("_", "-").replace("grey", "gray")


def number(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if getattr(value, "ndim", None) == 0:  # as a tensor's or a DataArray's min() gives
        value = value.item() if hasattr(value, "detach") else np.asarray(value).item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number; got {value!r}")
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def non_negative(name: str, value: object) -> float:
    checked = number(name, value)
    if not checked >= 0:
        raise ValueError(f"{name} must be 0 or more; got {value!r}")
    return checked


class Vouched(float):
    """A clip limit that is known to be on OpenCV's scale, however small it is."""


def clip_limit(name: str, value: object) -> float:
    checked = non_negative(name, value)
    if 0 < checked <= 0.1 and not isinstance(value, Vouched):
        raise ValueError(
            f"{name} is a multiple of the mean bin, and {checked:g} would do next to nothing. "
            f"For scikit-image's {checked:g}, pass {checked * 256:g}"
        )
    return vouched(checked)


def vouched(limit: float) -> float:
    return Vouched(limit) if 0 < limit <= 0.1 else limit


def finite_amount(name: str, value: object) -> float:
    checked = number(name, value)
    if not 0 <= checked < math.inf:
        raise ValueError(f"{name} must be 0 or more, and finite; got {value!r}")
    return checked


def positive(name: str, value: object) -> float:
    checked = number(name, value)
    if not 0 < checked < math.inf:
        raise ValueError(f"{name} must be above 0 and finite; got {value!r}")
    return checked


def share(name: str, value: object) -> float:
    checked = number(name, value)
    if not 0 <= checked <= 1:
        raise ValueError(f"{name} must be from 0 to 1; got {value!r}")
    return checked


def integer(name: str, value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number; got {value!r}")
    if not low <= int(value) <= high:
        allowed = f"{low} or more" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be {allowed}; got {value!r}")
    return int(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def sizes(name: str, value: Any) -> int | tuple[int, ...]:
    """Return one positive size for every axis, or one for each."""
    if isinstance(value, tuple | list) or np.ndim(value) == 1:
        return tuple(integer(name, item, 1) for item in value)
    return integer(name, value, 1)


def ordered_pair(name: str, value: Any) -> Range:
    if not (isinstance(value, tuple | list) or np.ndim(value) == 1) or len(value) != 2:
        raise ValueError(f"{name} must be a pair (low, high); got {value!r}")
    low, high = number(name, value[0]), number(name, value[1])
    if not (abs(low) <= FLOAT_MAX and abs(high) <= FLOAT_MAX):
        raise ValueError(f"{name} must be finite and fit float32; got {value!r}")
    if low > high:
        raise ValueError(f"{name} is reversed: it must be (low, high); got {value!r}")
    return low, high


def percentile_pair(name: str, value: object) -> Range:
    low, high = ordered_pair(name, value)
    if low < 0 or high > 100:
        raise ValueError(f"{name} must lie from 0 to 100; got {value!r}")
    if high <= 1:
        raise ValueError(f"{name} run from 0 to 100, so {low:g},{high:g} probably means {100 * low:g},{100 * high:g}")
    return low, high


def level_range(name: str, value: Range, dtype: str) -> Range:
    """Return a range, checked against the dtype that must hold its ends."""
    if dtype not in DTYPE_RANGES:
        return value
    if dtype == "float32":
        return float(np.float32(value[0])), float(np.float32(value[1]))
    lowest, highest = DTYPE_RANGES[dtype]
    if not all(end == int(end) and lowest <= end <= highest for end in value):
        raise ValueError(
            f"{name} must be whole numbers from {lowest} to {highest} for {dtype}; got ({value[0]:g}, {value[1]:g})"
        )
    return int(value[0]), int(value[1])


def axes(value: object) -> str:
    """Return the checked names of an image's axes. T, for time, is another name for N."""
    letters = value.replace("T", "N") if isinstance(value, str) else ""
    if len(set(letters)) != len(letters) or not set("YX") <= set(letters) <= set(CANONICAL):
        raise ValueError(
            f"axes must be one of {', '.join(AXES)}, or any other order of Y, X and some of C, Z and N or T; "
            f"got {value!r}"
        )
    return letters


def result_dtype(value: Any) -> str:
    try:
        name = np.dtype(value).name
    except TypeError:
        name = value
    return choice("dtype", name, RESULT_DTYPES)


_CHECKS: dict[str, Any] = {
    "color": lambda value: choice("color", value, COLOR_MODES),
    "order": lambda value: choice("order", value, ("rgb", "bgr")),
    "alpha": lambda value: flag("alpha", value),
    "axes": axes,
    "bits": lambda value: integer("bits", value, 1, 16),
    "out_range": lambda value: ordered_pair("out_range", value),
    "bins": lambda value: integer("bins", value, 2, MAX_BINS),
    "dtype": result_dtype,
    "nodata": lambda value: number("nodata", value),
}


def respelled(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords with each word that has several spellings in its usual one, so that it can be compared."""
    own = dict(keywords)
    for name in ("color", "order", "dtype"):
        if isinstance(own.get(name), str):
            own[name] = _CHECKS[name](own[name])
    return own


def settings(options: Mapping[str, object]) -> Settings:
    given = {name: _CHECKS[name](value) for name, value in options.items() if name in _CHECKS and value is not None}
    if options.get("in_range") is not None:
        given |= _in_range(options["in_range"], given.get("color"))
    given |= {field: options[name] for name, field in INFERRED.items() if field and name in options}
    if isinstance(mask := options.get("mask"), str):
        given["masks_transparent"] = bool(choice("a mask that is a word", mask, ("alpha",)))
    return Settings(**given) if given else DEFAULTS


def _in_range(value: Any, color: str | None) -> dict[str, Any]:
    """Return the settings that one pair, or a pair for each band, stands for."""
    is_listed = isinstance(value, tuple | list) and len(value) > 0 and all(np.ndim(each) == 1 for each in value)
    is_nested = is_listed or (getattr(value, "ndim", 0) == 2 and len(value) > 0)
    pairs = tuple(ordered_pair("in_range", each) for each in (value if is_nested else [value]))
    if len(pairs) == 1:
        return {"in_range": pairs[0]}
    if color not in (None, "channels"):
        raise ValueError(f"in_range has a pair for each band, which needs color='channels', not {color!r}")
    whole = min(low for low, _ in pairs), max(high for _, high in pairs)
    return {"in_range": whole, "band_ranges": pairs, "color": "channels"}


def settings_of(options: Mapping[str, object], known: Collection[str] = SHARED_KEYWORDS) -> Settings:
    """Return the settings that the shared keywords of a call give. Raise TypeError for any other keyword."""
    for name in options:
        check_keyword(name, known)
    return settings(options) if options else DEFAULTS


def check_keyword(name: str, shared: Collection[str], own: Collection[str] = ()) -> None:
    if name not in shared and name not in INFERRED:
        of_method = f"this method's own are {', '.join(own)}, and " * bool(own)
        raise TypeError(
            f"unexpected keyword argument {name!r}; {of_method}the shared ones are {', '.join(sorted(shared))}"
        )


def as_stored(keywords: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of a pickled call. Its clip limit was accepted when it was made."""
    limit = keywords.get("clip_limit")
    return keywords | {"clip_limit": vouched(limit)} if isinstance(limit, float) else keywords
