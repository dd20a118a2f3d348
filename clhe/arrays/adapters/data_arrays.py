"""Xarray's DataArrays. Their dims give the axes, and their labels and attributes the rest."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from ...planning.layout import can_hold, filler_in
from ..description import Description
from .adapter import Adapter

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
ORDERS: dict[tuple[str, ...], Any] = {
    ("red", "green", "blue"): "rgb",
    ("r", "g", "b"): "rgb",
    ("blue", "green", "red"): "bgr",
    ("b", "g", "r"): "bgr",
}


class DataArrays(Adapter):
    states_nodata = True

    def describe(self, image: xr.DataArray, name: str) -> tuple[Any, Description]:
        array, named = _with_alpha_last(image), named_dims(image)
        axes, stated = _axes_of(array.dims), _stated_nodata(array)
        nodata = stated if stated is None or (_is_in_attrs(array) and _is_a_level(array, stated)) else np.nan
        has_system = "spatial_ref" in array.coords or "grid_mapping" in array.attrs | array.encoding
        of_bands = _of_bands(array, named["C"]) if axes and "C" in named else {}
        return array.data, Description(axes, nodata=nodata, is_georeferenced=has_system, **of_bands)

    def keywords_for(self, image: xr.DataArray, keywords: dict[str, Any]) -> dict[str, Any]:
        if not keywords:
            return keywords
        array, named, own = _with_alpha_last(image), named_dims(image), dict(keywords)
        has_no_bands = {"Y", "X"} <= named.keys() and "C" not in named and array.ndim > 2 and not own.get("axes")
        if has_no_bands and own.get("color") not in (None, "channels"):
            raise ValueError(
                f"color={own['color']!r} needs bands, but none of the dims {array.dims} is known to hold them; "
                "rename one to band"
            )
        if isinstance(mask := own.get("mask"), xr.DataArray):
            spans = {
                dim: size if dim in mask.dims or dim in (named.get("Y"), named.get("X")) else 1
                for dim, size in array.sizes.items()
            }
            own["mask"] = _aligned(mask, array).variable.set_dims(spans).data
        reference, channel = own.get("reference"), named.get("C")
        if isinstance(reference, xr.DataArray) and channel in reference.indexes and channel in array.indexes:
            places = _places(reference, channel, array.indexes[channel])  # None for another sensor's: by position
            own["reference"] = reference if places is None else reference.isel({channel: places})
        stated = _stated_nodata(array)
        is_whole = (
            own.get("dtype") is not None and "float" not in str(own["dtype"]).lower() and own["dtype"] is not float
        )
        if is_whole and stated is not None and _is_a_level(array, stated):  # NaNs become it again
            own.setdefault("nodata", stated)
        return own

    def rebuild(self, image: xr.DataArray, pixels: Any, result: Description, keywords: dict[str, Any]) -> Any:
        like, reference = _with_alpha_last(image), keywords.get("reference")
        is_reordered = like is not image
        attrs = {
            key: it for key, it in image.attrs.items() if key not in STALE and not str(key).startswith("STATISTICS_")
        }
        if isinstance(reference, xr.DataArray) and pixels.dtype == image.dtype == reference.dtype:
            attrs |= {
                key: reference.attrs[key] for key in UNITS if key in reference.attrs and not keywords.get("out_range")
            }
        nodata = result.nodata
        if nodata is None and attrs and _is_in_attrs(image) and pixels.dtype != image.dtype:
            nodata = filler_in(pixels.dtype, None, keywords.get("out_range"))
        if nodata is not None and not (np.isnan(nodata) and pixels.dtype == image.dtype and _is_in_attrs(image)):
            attrs |= dict.fromkeys(
                [it for it in NODATA_NAMES if it in attrs] or NODATA_NAMES[:1], pixels.dtype.type(nodata)
            )
        if pixels.shape != like.shape:  # it has become grey, or colour
            channel = like.dims[str(result.axes).index("C")] if "C" in str(result.axes) else "band"
            like = like.isel({channel: 0}, drop=True, missing_dims="ignore")
            if pixels.ndim > like.ndim:
                axis = (str(result.axes) + "C").index("C")
                like = like.expand_dims({channel: pixels.shape[axis]}, axis)
            attrs = {key: it for key, it in attrs.items() if key != "long_name" or isinstance(it, str)}
        new = like.__array_wrap__(pixels)  # as its own arithmetic does, since a copy takes as long as a small call
        if is_reordered and pixels.shape == image.shape:
            new = new.isel({named_dims(image)["C"]: np.argsort(_alpha_last(image))})
        variable = new.variable
        variable.encoding = {key: it for key, it in image.encoding.items() if key in ("grid_mapping", "coordinates")}
        variable.attrs = attrs
        return new

    def buffer_for(self, image: Any, out: Any, pixels: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        if out is not None:
            raise TypeError("the result is a new DataArray, so it takes no out")


def named_dims(array: xr.DataArray) -> dict[str, Hashable]:
    """Return the dims that are Y, X, C and Z, as far as their names tell."""
    return _named(array.dims)


@lru_cache(maxsize=64)
def _named(own: tuple[Hashable, ...]) -> dict[str, Hashable]:
    dims = sorted(own, key=lambda dim: dim != "variable")  # so that a dim of real bands wins over it
    return {axis: dim for axis, names in DIMENSIONS.items() for dim in dims if str(dim).lower() in names}


@lru_cache(maxsize=64)
def _axes_of(dims: tuple[Hashable, ...]) -> str | None:
    letters = {dim: axis for axis, dim in _named(dims).items()}
    return "".join(letters.get(dim, "N") for dim in dims) if {"Y", "X"} <= set(letters.values()) else None


def _of_bands(array: xr.DataArray, channel: Hashable) -> dict[str, Any]:
    """Return what the bands are. Labels decide; without them three are colours, but not a Dataset's variables."""
    name, size, labels = str(channel).lower(), array.shape[array.dims.index(channel)], _labels(array, channel)
    if labels:
        has_alpha = labels[-1] in ("alpha", "a") and size in (2, 4)
        order = ORDERS.get(tuple(labels[: size - has_alpha]))
        return {"are_colors": bool(order) and name != "variable", "alpha": has_alpha, "order": order}
    if name in COLOR_DIMENSIONS:
        return {"are_colors": True, "alpha": True}
    return {"are_colors": None if size == 3 and name != "variable" else False, "alpha": False}


def _labels(array: xr.DataArray, channel: Hashable) -> list[str]:
    """Return the labels of the bands, from their coordinate or from the descriptions that GDAL gives."""
    coordinate = array.coords.variables[channel] if channel in array.coords else None
    for labels in (None if coordinate is None else coordinate.values.tolist(), array.attrs.get("long_name")):
        if isinstance(labels, list | tuple) and len(labels) == array.sizes[channel] and isinstance(labels[0], str):
            return [str(each).lower() for each in labels]
    return []


def _alpha_last(array: xr.DataArray) -> list[int]:
    """Return the order that puts a band labelled alpha last. It is empty if there is none to move."""
    channel = named_dims(array).get("C") if not {2, 4}.isdisjoint(array.shape) else None
    labels = _labels(array, channel) if channel else []
    if len(labels) not in (2, 4) or "alpha" not in labels[:-1]:
        return []
    return sorted(range(len(labels)), key=lambda band: labels[band] == "alpha")


def _with_alpha_last(array: xr.DataArray) -> xr.DataArray:
    if not (order := _alpha_last(array)):
        return array
    moved, labels = array.isel({named_dims(array)["C"]: order}), array.attrs.get("long_name")
    return moved.assign_attrs(long_name=[labels[it] for it in order]) if isinstance(labels, list | tuple) else moved


def _stated_nodata(array: xr.DataArray) -> Any:
    """Return the nodata value that an array states. In the encoding it stands for what has been decoded to NaN."""
    for place in (array.attrs, array.encoding) if array.encoding and array.dtype.kind == "f" else (array.attrs,):
        for name in NODATA_NAMES:
            if place.get(name) is not None:
                return place[name]
    return None


def _is_in_attrs(array: xr.DataArray) -> bool:
    return not array.attrs.keys().isdisjoint(NODATA_NAMES)


def _is_a_level(array: xr.DataArray, nodata: Any) -> bool:
    """Return whether a stated nodata is one value, on the scale that the samples have now."""
    is_scaled = any(array.encoding.get(name, plain) != plain for name, plain in zip(SCALING, (1, 0), strict=True))
    return np.ndim(nodata) == 0 and can_hold(array.dtype, nodata) and (_is_in_attrs(array) or not is_scaled)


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


ADAPTER = DataArrays()
