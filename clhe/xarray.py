"""Adds the accessor `clhe` to xarray's DataArray, as in `scene.clhe.stretch()`. `import clhe` does not import this."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from .api import methods
from .planning.layout import can_hold, filler_in

__all__: list[str] = []

DIMENSIONS = {
    "Y": ("y", "lat", "latitude", "row", "rows", "height", "northing"),
    "X": ("x", "lon", "longitude", "col", "cols", "column", "columns", "width", "easting"),
    "C": ("band", "bands", "channel", "channels", "c", "rgb", "rgba", "color", "colour", "wavelength"),
    "Z": ("z", "depth", "slice"),
}
COLOR_DIMENSIONS = ("rgb", "rgba", "color", "colour")
NODATA_NAMES = ("_FillValue", "missing_value", "nodata")
# Attributes that describe the old values.
STALE = {
    "units",
    "scale_factor",
    "add_offset",
    "valid_range",
    "valid_min",
    "valid_max",
    "actual_range",
    "standard_name",
}
STALE |= {"scales", "offsets", "nodatavals", "flag_values", "flag_masks", "flag_meanings"}


def _method(function: Callable[..., Any]) -> Callable[..., xr.DataArray]:
    def method(self: "Accessor", *arguments: Any, **keywords: Any) -> xr.DataArray:
        return _enhance(function, self._array, *arguments, **keywords)

    method.__name__, method.__doc__ = function.__name__, f"As `clhe.{function.__name__}`, with the axes from the dims."
    return method


@xr.register_dataarray_accessor("clhe")  # type: ignore[no-untyped-call]
class Accessor:
    """Dims named like y, x, band and z are those axes. Any other, such as time, counts separate images."""

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array

    auto_tone = _method(methods.auto_tone)
    equalize = _method(methods.equalize)
    stretch = _method(methods.stretch)
    clahe = _method(methods.clahe)
    sliding_clahe = _method(methods.sliding_clahe)
    region_equalize = _method(methods.region_equalize)
    match = _method(methods.match)


def _enhance(function: Callable[..., Any], array: xr.DataArray, *arguments: Any, **keywords: Any) -> xr.DataArray:
    if "out" in keywords:
        raise TypeError("the accessor returns a new DataArray, so it takes no out")
    arranged, axes = (array, keywords.pop("axes")) if keywords.get("axes") else _arranged(array, function)
    if "C" in axes:
        # Three bands are taken for red, green and blue, and a fourth for alpha only if the dim's name says colour.
        channel = arranged.dims[axes.index("C") - len(axes)]
        is_color = array.sizes[channel] == 3 or str(channel).lower() in COLOR_DIMENSIONS
        if not is_color:
            keywords.setdefault("color", "channels")
            keywords.setdefault("alpha", isinstance(keywords.get("mask"), str))
    stated: Any = next((array.attrs[name] for name in NODATA_NAMES if name in array.attrs), None)
    nodata: Any = keywords.setdefault(
        "nodata", stated if np.ndim(stated) == 0 and can_hold(array.dtype, stated) else None
    )
    if isinstance(mask := keywords.get("mask"), xr.DataArray):
        keywords["mask"] = _flattened(mask.broadcast_like(arranged).transpose(*arranged.dims).data, axes)
    if isinstance(keywords.get("reference"), xr.DataArray):
        arguments = (keywords.pop("reference"), *arguments)
    arguments = tuple(
        _as_reference(each, function, arranged) if isinstance(each, xr.DataArray) else each for each in arguments
    )

    pixels = _flattened(arranged.data, axes)
    values = function(pixels, *arguments, **keywords | {"axes": axes})
    if values.ndim < pixels.ndim:
        arranged = arranged.isel({channel: 0}, drop=True)
    result = arranged.copy(data=values.reshape(arranged.shape), deep=False).transpose(
        *array.dims, missing_dims="ignore"
    )
    result.encoding = {key: value for key, value in array.encoding.items() if key in ("grid_mapping", "coordinates")}
    result.attrs = {
        key: value for key, value in array.attrs.items() if key not in STALE and not str(key).startswith("STATISTICS_")
    }
    if values.dtype != array.dtype and (nodata is not None or stated is not None):
        nodata = filler_in(values.dtype, nodata, keywords.get("out_range"))
    if nodata is not None:
        names = [name for name in NODATA_NAMES if name in array.attrs] or NODATA_NAMES[:1]
        result.attrs |= dict.fromkeys(names, values.dtype.type(nodata))
    return result


def _arranged(array: xr.DataArray, function: Callable[..., Any]) -> tuple[xr.DataArray, str]:
    """The array with its dims in an order that the library knows. Several dims may stand for its N."""
    named: dict[str, Hashable] = {
        axis: dim for axis, names in DIMENSIONS.items() for dim in array.dims if str(dim).lower() in names
    }
    if not {"Y", "X"} <= named.keys():
        if array.ndim != 2:
            raise ValueError(f"cannot tell y and x among the dims {array.dims}; rename them, or pass axes")
        return array, "YX"
    is_volume = "Z" in named and array.ndim == 3 and function not in (methods.region_equalize, methods.sliding_clahe)
    own = "ZYX" if is_volume else "YX" if "C" not in named else "YXC" if array.dims[-1] == named["C"] else "CYX"
    return array.transpose(..., *(named[axis] for axis in own)), "N" * (array.ndim > len(own)) + own


def _flattened(data: Any, axes: str) -> Any:
    own = data.shape[1 - len(axes) :]
    return data.reshape(math.prod(data.shape) // math.prod(own), *own) if data.ndim > len(axes) else data


def _as_reference(array: xr.DataArray, function: Callable[..., Any], image: xr.DataArray) -> Any:
    arranged, axes = _arranged(array.transpose(..., *image.dims, missing_dims="ignore"), function)
    data, nodata = _flattened(arranged.data, axes), array.attrs.get("_FillValue")
    if nodata is None:
        return data
    return np.ma.masked_equal(data, nodata) if array.chunks is None else data.map_blocks(np.ma.masked_equal, nodata)
