"""Adds the accessor `clhe` to xarray's DataArray and Dataset, as in `scene.clhe.stretch()`.

`import clhe` does not import this.
"""

import inspect
import warnings
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from .arrays.folding import folded_into
from .methods.declaring import METHODS, Method
from .planning.arguments import respelled
from .planning.layout import can_hold, filler_in

__all__: list[str] = []

DIMENSIONS = {
    "Y": ("y", "lat", "latitude", "row", "rows", "height", "northing", "ny"),
    "X": ("x", "lon", "longitude", "col", "cols", "column", "columns", "width", "easting", "nx"),
    "C": ("variable", "band", "bands", "channel", "channels", "c", "rgb", "rgba", "color", "colour", "wavelength"),
    "Z": ("z", "depth", "slice", "nz"),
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
SCALING = ("scale_factor", "add_offset")
UNITS = ("units", *SCALING)


@xr.register_dataset_accessor("clhe")
@xr.register_dataarray_accessor("clhe")
class Accessor:
    """Dims named like y, x, band and z are those axes. Any other, such as time, counts separate images.

    Of a Dataset, each variable that has y and x is enhanced.
    """

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data


def _bound(method: Method) -> Callable[..., Any]:
    def call(self: Accessor, *arguments: Any, **keywords: Any) -> Any:
        if "out" in keywords:
            raise TypeError(f"the accessor returns a new {type(self._data).__name__}, so it takes no out")
        keywords = inspect.signature(method.function).bind_partial(None, *arguments).arguments | respelled(keywords)
        del keywords["image"]
        return (_enhance_each if isinstance(self._data, xr.Dataset) else _enhance)(method, self._data, keywords)  # type: ignore[arg-type]

    name = method.function.__name__
    call.__name__, call.__doc__ = name, f"As `clhe.{name}`, with the axes from the dims."
    return call


for _method in METHODS.values():
    setattr(Accessor, _method.function.__name__, _bound(_method))


def _enhance_each(method: Method, dataset: xr.Dataset, keywords: dict[str, Any]) -> xr.Dataset:
    images = {name: each for name, each in dataset.data_vars.items() if {"Y", "X"} <= _named(each).keys()}
    if not images:
        raise ValueError(f"no variable has both y and x among the dims {tuple(dataset.dims)}; rename them")
    if keywords.get("color") != "channels" and not any("C" in _named(each) for each in images.values()):
        _warn_of_color(method, keywords, "each variable is enhanced by itself; to join them, use to_array()")
        keywords = keywords | {"color": None}
    results = {}
    for name, array in images.items():
        try:
            own = {key: each[name] if isinstance(each, xr.Dataset) else each for key, each in keywords.items()}
            results[name] = _enhance(method, array, own)
        except (KeyError, TypeError, ValueError) as error:
            error.add_note(f"while enhancing the variable {name!r}")
            raise
    return dataset.assign(results)


def _enhance(method: Method, array: xr.DataArray, keywords: dict[str, Any]) -> xr.DataArray:
    has_own_axes = bool(keywords.get("axes"))
    arranged, axes = (array, keywords["axes"]) if has_own_axes else _arranged(array, method)
    channel = arranged.dims[axes.index("C") - len(axes)] if "C" in axes else None
    if channel is not None:
        if not has_own_axes and (order := _alpha_last(array, channel)):
            return _with_alpha_moved(method, array, keywords, channel, order)
        defaults = _band_defaults(array, channel, isinstance(keywords.get("mask"), str))
        keywords = defaults | ({"color": None} if method.mixes_channels else {}) | keywords
    elif not has_own_axes and array.ndim > 2:
        _warn_of_color(method, keywords, f"none of the dims {array.dims} is known to hold bands; rename one to band")
    stated = _stated_nodata(array)
    keywords = {"nodata": _nodata_in(array, stated, keywords.get("dtype"))} | keywords | {"axes": axes}
    mask, reference = keywords.get("mask"), keywords.get("reference")
    if isinstance(mask := mask if has_own_axes else _with_dims(mask, array, channel), xr.DataArray):
        keywords["mask"] = folded_into(_aligned(mask, array).variable.set_dims(arranged.sizes).data, axes)
    if isinstance(reference, xr.DataArray):
        keywords["reference"] = _as_reference(reference, method, arranged, channel)

    pixels = folded_into(arranged.data, axes)
    values = method.function(pixels, **keywords)
    attrs = {key: it for key, it in array.attrs.items() if key not in STALE and not str(key).startswith("STATISTICS_")}
    if values.ndim < pixels.ndim:
        arranged = arranged.isel({channel: 0}, drop=True)
        attrs = {key: it for key, it in attrs.items() if key != "long_name" or isinstance(it, str)}  # one for each band
    if isinstance(reference, xr.DataArray) and values.dtype == array.dtype and keywords.get("out_range") is None:
        attrs |= {key: reference.attrs[key] for key in UNITS if key in reference.attrs}
    nodata = keywords["nodata"]
    was_decoded = nodata is None and not any(name in attrs for name in NODATA_NAMES)
    if (nodata is not None or stated is not None) and (values.dtype != array.dtype or was_decoded):
        nodata = filler_in(values.dtype, nodata, keywords.get("out_range"))
    if nodata is not None:
        attrs |= dict.fromkeys(
            [name for name in NODATA_NAMES if name in attrs] or NODATA_NAMES[:1], values.dtype.type(nodata)
        )
    result = arranged.copy(data=values.reshape(arranged.shape), deep=False).transpose(
        *array.dims, missing_dims="ignore"
    )
    result.encoding = {key: value for key, value in array.encoding.items() if key in ("grid_mapping", "coordinates")}
    result.attrs = attrs
    return result


def _band_defaults(array: xr.DataArray, channel: Hashable, hides_clear: bool) -> dict[str, Any]:
    """Return the keywords that an array's bands imply.

    Three bands are taken for red, green and blue, and a fourth for alpha if its label or the dim's name says so.

    The variables of a Dataset are measurements, so they are colours only if a colour mode is asked for.
    """
    name, size = str(channel).lower(), array.sizes[channel]
    has_alpha = size in (2, 4) and _labels(array, channel)[-1:] in (["alpha"], ["a"])
    if name in COLOR_DIMENSIONS or (size - has_alpha == 3 and name != "variable"):
        return {"alpha": True}
    return {"color": "channels", "alpha": has_alpha or hides_clear}


def _labels(array: xr.DataArray, channel: Hashable) -> list[str]:
    """Return the labels of the bands, from their coordinate or from the descriptions that GDAL gives."""
    for labels in (array.coords[channel].values.tolist(), array.attrs.get("long_name")):
        if isinstance(labels, list | tuple) and len(labels) == array.sizes[channel] and isinstance(labels[0], str):
            return [str(each).lower() for each in labels]
    return []


def _alpha_last(array: xr.DataArray, channel: Hashable) -> list[int]:
    """Return the order that puts a band labelled alpha last. It is empty if there is none to move."""
    labels = _labels(array, channel)
    if len(labels) not in (2, 4) or "alpha" not in labels[:-1]:
        return []
    return sorted(range(len(labels)), key=lambda band: labels[band] == "alpha")


def _with_alpha_moved(
    method: Method, array: xr.DataArray, keywords: dict[str, Any], channel: Hashable, order: list[int]
) -> xr.DataArray:
    described = array.attrs.get("long_name")
    moved = array.isel({channel: order})
    if isinstance(described, list | tuple):
        moved = moved.assign_attrs(long_name=tuple(described[band] for band in order))
    result = _enhance(method, moved, keywords)
    if channel not in result.dims:
        return result
    return result.isel({channel: np.argsort(order)}).assign_attrs({"long_name": described} if described else {})


def _warn_of_color(method: Method, keywords: dict[str, Any], cause: str) -> None:
    """Warn if `color` cannot be followed, since the array has no bands.

    Without bands each image gets a table of its own, which is what color="channels" asks, except of a reference.
    """
    color = keywords.get("color")
    if color is not None and (color != "channels" or method.takes_reference):
        warnings.warn(f"color={color!r} has no effect here: {cause}", stacklevel=1)


def _stated_nodata(array: xr.DataArray) -> Any:
    """Return the nodata value that an array states. In the encoding it stands for what has been decoded to NaN."""
    places = (array.attrs, array.encoding) if array.dtype.kind == "f" else (array.attrs,)
    return next((place[name] for place in places for name in NODATA_NAMES if place.get(name) is not None), None)


def _nodata_in(array: xr.DataArray, stated: Any, dtype: Any) -> Any:
    """Return the library's keyword for an array's nodata.

    With one, counted pixels keep clear of the level that the holes get.
    """
    is_decoded = not any(name in array.attrs for name in NODATA_NAMES)
    is_scaled = is_decoded and any(
        array.encoding.get(name, plain) != plain for name, plain in zip(SCALING, (1, 0), strict=True)
    )
    has_level = np.ndim(stated) == 0 and can_hold(array.dtype, stated) and not is_scaled
    if stated is None or array.dtype.kind != "f" or np.dtype(dtype or array.dtype).kind == "f":
        return stated if has_level and not is_decoded else None
    return stated if has_level else float(np.finfo(array.dtype).min)


def _named(array: xr.DataArray) -> dict[str, Hashable]:
    dims = sorted(array.dims, key=lambda dim: dim != "variable")  # so that a dim of real bands wins over it
    return {axis: dim for axis, names in DIMENSIONS.items() for dim in dims if str(dim).lower() in names}


def _arranged(array: xr.DataArray, method: Method) -> tuple[xr.DataArray, str]:
    """Return the array with its dims in an order that the library knows. Several dims may stand for its N."""
    named = _named(array)
    if not {"Y", "X"} <= named.keys():
        if array.ndim != 2:
            raise ValueError(f"cannot tell y and x among the dims {array.dims}; rename them, or pass axes")
        return array, "YX"
    if named.get("C") == "variable" and "Z" in named and method.takes_volumes:
        own = "CZYX"
    elif "C" in named:
        own = "YXC" if array.dims[-1] == named["C"] else "CYX"
    else:
        own = "ZYX" if "Z" in named and method.takes_volumes else "YX"
    return array.transpose(..., *(named[axis] for axis in own)), "N" * (array.ndim > len(own)) + own


def _with_dims(mask: Any, array: xr.DataArray, channel: Hashable) -> Any:
    """Return a mask with the dims that it stands for.

    A mask with no labels lies as the array does: all of it, all but its channels, its volumes, or its y and x.
    """
    named = _named(array)
    spatial = ([dim for dim in array.dims if dim in map(named.get, axes)] for axes in ("ZYX", "YX"))
    for dims in (array.dims, [dim for dim in array.dims if dim != channel], *spatial):
        if not isinstance(mask, xr.DataArray) and getattr(mask, "shape", None) == tuple(
            array.sizes[dim] for dim in dims
        ):
            return xr.DataArray(mask.filled(False) if np.ma.isMaskedArray(mask) else mask, dims=dims)
    return mask


def _aligned(mask: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    for dim in mask.dims:
        if dim not in array.dims:
            raise ValueError(f"mask has the dim {dim!r}, which the image lacks; it has {array.dims}")
        if dim in mask.indexes and dim in array.indexes:
            if (places := _places(mask, dim, array.indexes[dim])) is None:
                raise ValueError(
                    f"mask has other coordinates along {dim!r} than the image; "
                    "reindex it, as in mask.reindex_like(image, method='nearest')"
                )
            mask = mask.isel({dim: places})
        elif mask.sizes[dim] != array.sizes[dim]:
            raise ValueError(f"mask has {mask.sizes[dim]} along {dim!r}, but the image has {array.sizes[dim]}")
    return mask


def _places(array: xr.DataArray, dim: Hashable, labels: Any) -> Any:
    """Return where each of the labels lies along a dim, or None. Coordinates may differ by their rounding."""
    index = array.indexes[dim]
    if index.equals(labels):
        return slice(None)
    if not index.is_unique:
        return None
    is_grid = (
        index.dtype.kind == "f" and len(index) > 1 and (index.is_monotonic_increasing or index.is_monotonic_decreasing)
    )
    nearly = {"method": "nearest", "tolerance": np.abs(np.diff(index)).min() / 100} if is_grid else {}
    places = index.get_indexer(labels, **nearly)
    return places if (places >= 0).all() else None


def _as_reference(array: xr.DataArray, method: Method, image: xr.DataArray, channel: Hashable) -> Any:
    if channel in array.indexes and channel in image.indexes:
        places = _places(array, channel, image.indexes[channel])
        array = array if places is None else array.isel({channel: places})  # as of another sensor: by position
    arranged, axes = _arranged(array.transpose(..., *image.dims, missing_dims="ignore"), method)
    data, nodata = folded_into(arranged.data, axes), _nodata_in(array, _stated_nodata(array), None)
    if nodata is None:
        return data
    return np.ma.masked_equal(data, nodata) if array.chunks is None else data.map_blocks(np.ma.masked_equal, nodata)
