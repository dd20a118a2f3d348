"""scikit-image's three global functions. Each makes a lookup table on the host, and the kernels count and look up."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..mapping.fitting import fit
from ..mapping.luts import apply_lut, histogram
from ..methods.equalize import equalize
from ..methods.stretch import stretch
from ..planning import arguments
from ..planning.layout import DTYPE_RANGES, Array, Range
from ..planning.ranges import MAX_BINS
from .conventions import as_array, as_plane, float_dtype_for

PACKED_DEPTHS = {"uint10": 2**10 - 1, "uint12": 2**12 - 1, "uint14": 2**14 - 1}
SAMPLES_FOR_TIES = 4096
RANK_ERROR = 8  # in 65536ths, and in pixels


def equalize_hist(image: ArrayLike, nbins: int = 256, mask: ArrayLike | None = None) -> Array:
    """Equalize the histogram of a whole array, as `skimage.exposure.equalize_hist` does.

    Parameters
    ----------
    image : array
        Of any shape. Colour channels are pooled.
    nbins : int
        The number of histogram bins, for floats. Integers have one for each level.
    mask : array, optional
        True where pixels are counted. All pixels are equalized.

    Returns
    -------
    array
        The CDF at each pixel, in float64; or in float32 for an image of float32 or float16.

    Raises
    ------
    ValueError
        If a counted pixel is not finite, or none is counted.

    References
    ----------
    R. C. Gonzalez and R. E. Woods, "Digital Image Processing", 4th edition, Pearson, 2018, section 3.3.

    Examples
    --------
    >>> clhe.skimage.equalize_hist(np.array([[10, 20, 20, 30]], np.uint8))
    array([[0.25, 0.75, 0.75, 1.  ]])
    """
    array = as_array(image)
    plane, dtype = as_plane(array), float_dtype_for(array)
    counted = plane if mask is None else as_plane(as_array(array[np.asarray(mask, bool)], "mask"))
    low, high = _extremes(counted)
    if not np.isfinite([low, high]).all():
        raise ValueError("image must be finite where it is counted")
    if plane.dtype.kind == "f":
        bins = arguments.integer("nbins", nbins, 1, MAX_BINS // 4)
        edges = np.linspace(low - 0.5 * (low == high), high + 0.5 * (low == high), bins + 1, dtype=plane.dtype)
        cdf = _cdf_in_bins(counted, edges)
        centres = (edges[:-1] + edges[1:]) / 2
        return _interpolated(plane, (float(centres[0]), float(centres[-1])), cdf, dtype).reshape(array.shape)
    if high - low >= MAX_BINS:
        mapping = fit(equalize, counted, rule="textbook", dtype=dtype)
        return mapping(plane).reshape(array.shape)
    cdf = _counts(counted, low, high).cumsum() / counted.size
    return _looked_up(plane, low, cdf).reshape(array.shape)


def match_histograms(image: ArrayLike, reference: ArrayLike, *, channel_axis: int | None = None) -> Array:
    """Give an image the histogram of another, as `skimage.exposure.match_histograms` does.

    Parameters
    ----------
    image, reference : array
        With the same number of axes, and of channels.
    channel_axis : int, optional
        The axis of the channels, each of which is matched by itself.

    Returns
    -------
    array
        Floats. With `channel_axis`, an image of integers keeps its dtype.

    Raises
    ------
    ValueError
        If the two differ in their axes or channels.

    References
    ----------
    R. C. Gonzalez and R. E. Woods, "Digital Image Processing", 4th edition, Pearson, 2018, section 3.3.

    Examples
    --------
    >>> clhe.skimage.match_histograms(np.array([[1, 2]], np.uint8), np.array([[50, 90]], np.uint8))
    array([[50., 90.]])
    """
    array, wanted = as_array(image), as_array(reference, "reference")
    if array.ndim != wanted.ndim or (
        channel_axis is not None and array.shape[channel_axis] != wanted.shape[channel_axis]
    ):
        raise ValueError(
            f"image and reference must have the same axes and channels; got {array.shape} and {wanted.shape}"
        )
    if channel_axis is None:
        return _matched(array, wanted, float_dtype_for(array))
    dtype = float_dtype_for(array) if array.dtype.kind == "f" else array.dtype
    pairs = zip(np.moveaxis(array, channel_axis, 0), np.moveaxis(wanted, channel_axis, 0), strict=True)
    return np.stack([_matched(*pair, dtype) for pair in pairs], channel_axis)


def rescale_intensity(image: ArrayLike, in_range: Any = "image", out_range: Any = "dtype") -> Array:
    """Stretch one range of levels linearly to another, as `skimage.exposure.rescale_intensity` does.

    Parameters
    ----------
    image : array
        Of any shape.
    in_range, out_range : "image", "dtype", a dtype or its name, or (low, high)
        "image" is its minimum and maximum, and "dtype" the range of its dtype. "uint10", "uint12" and "uint14" are
        known too.

    Returns
    -------
    array
        Of the image's dtype, or the one that `out_range` names. A pair as `out_range` gives floats.

    Raises
    ------
    ValueError
        If a range is none of those.

    References
    ----------
    R. C. Gonzalez and R. E. Woods, "Digital Image Processing", 4th edition, Pearson, 2018, section 3.2.

    Examples
    --------
    >>> clhe.skimage.rescale_intensity(np.array([51, 102, 153], np.uint8))
    array([  0, 127, 255], dtype=uint8)
    """
    array = as_array(image)
    (low, high), _ = _range_and_dtype("in_range", in_range, array, False)
    (black, white), dtype = _range_and_dtype("out_range", out_range, array, low >= 0)
    plane = as_plane(array)

    def line(levels: Array) -> Array:
        held = levels.clip(low, high)
        values: Array = (
            held.clip(black, white) if low == high else (held - low) / (high - low) * (white - black) + black
        )
        return values.astype(dtype)

    if np.isnan([low, high, black, white]).any():
        warnings.warn("a range is NaN, so every pixel is; pass one from np.nanmin and np.nanmax", stacklevel=2)
        return np.full(array.shape, np.nan).astype(dtype)
    if not low < high:
        return np.full(array.shape, line(np.array(high)))
    if plane.dtype.name in DTYPE_RANGES and plane.dtype.kind != "f":
        first, last = np.clip([np.floor(low), np.ceil(high)], *DTYPE_RANGES[plane.dtype.name]).astype(int).tolist()
        return _looked_up(plane, first, line(np.arange(first, last + 1.0))).reshape(array.shape)
    if black < white and np.dtype(dtype).kind == "f":
        scaled = stretch(plane, in_range=(low, high), out_range=(black, white), dtype=float_dtype_for(array))
    else:
        scaled = stretch(plane, in_range=(low, high), out_range=(0, 1), dtype="float64") * (white - black) + black
        scaled = np.minimum(scaled, 2**63 - 1024, out=scaled) if np.dtype(dtype) == np.int64 else scaled  # or it wraps
    return scaled.astype(dtype, copy=False).reshape(array.shape)


def _range_and_dtype(name: str, value: Any, array: Array, from_zero: bool) -> tuple[Range, Any]:
    if not isinstance(value, str | type | np.dtype):
        if np.shape(value) != (2,):
            raise ValueError(f"{name} must be 'image', 'dtype', a dtype or (low, high); got {value!r}")
        return (float(value[0]), float(value[1])), float_dtype_for(array)
    word = value if isinstance(value, str) else np.dtype(value).name
    if word == "image":
        return (float(array.min()), float(array.max())), array.dtype
    if word in PACKED_DEPTHS:
        return (0.0, float(PACKED_DEPTHS[word])), np.uint16
    if word != "dtype" and word not in np.sctypeDict:
        raise ValueError(f"{name} must be 'image', 'dtype', a dtype or (low, high); got {value!r}")
    dtype = array.dtype if word == "dtype" else np.dtype(word)
    low, high = (np.iinfo(dtype).min, np.iinfo(dtype).max) if dtype.kind in "iu" else (-(dtype.kind == "f"), 1)
    return (0.0 if from_zero else float(low), float(high)), dtype


def _matched(array: Array, reference: Array, dtype: Any) -> Array:
    plane, wanted = as_plane(array), as_plane(reference)
    (low, high), (least, most) = _extremes(plane), _extremes(wanted)
    if wanted.dtype.kind != "f" and most - least < MAX_BINS:
        every_count = _counts(wanted, least, most)
        values, counts = least + every_count.nonzero()[0], every_count[every_count > 0]
    else:
        values, counts = np.unique(wanted, return_counts=True)
    inverse_cdf = counts.cumsum() / wanted.size, values
    if plane.dtype.kind != "f" and high - low < MAX_BINS:
        lut = np.interp(_counts(plane, low, high).cumsum() / plane.size, *inverse_cdf)
        return _looked_up(plane, low, lut.astype(dtype)).reshape(array.shape)
    if low == high:
        return np.full(array.shape, most, dtype)
    ranks = equalize(plane, rule="textbook", dtype="float32")
    lut = np.interp(np.linspace(0, 1, MAX_BINS + 1), *inverse_cdf)
    real = _interpolated(ranks, (0, 1), lut, np.float32 if dtype == np.float32 else np.float64)
    # Close values can share a rank. That shows only at a gap or a thin tail of the reference, so those few are sorted.
    reach = RANK_ERROR + MAX_BINS * RANK_ERROR // plane.size
    is_steep = lut - np.append(np.full(reach, lut[0]), lut)[: len(lut)] > (most - least) / 512
    doubtful = np.flatnonzero(np.maximum(is_steep, np.roll(is_steep, -1))[(ranks * MAX_BINS).astype(np.int32)])
    own, shared = plane.flat[doubtful], ranks.flat[doubtful]
    above = np.sort(shared).searchsorted(shared, "right") - np.sort(own).searchsorted(own, "right")
    real.flat[doubtful] = np.interp((np.rint(shared * np.float64(plane.size)) - above) / plane.size, *inverse_cdf)
    return real.astype(dtype, copy=False).reshape(array.shape)


def _extremes(plane: Array) -> tuple[Any, Any]:
    return plane.min().item(), plane.max().item()


def _levels_from(plane: Array, low: int, count: int) -> tuple[Array, Range]:
    """Return integers in a dtype that the kernels take, and where the range of so many levels from `low` lies in it."""
    if plane.dtype.name not in DTYPE_RANGES:
        wide = plane.astype(np.int16) if plane.itemsize == 1 else plane
        plane, low = (wide.clip(low, low + count - 1) - low).astype(np.uint16), 0
    return plane, (low, low + count - 1)


def _counts(plane: Array, low: int, high: int) -> Array:
    """Return how many pixels there are at each level from the lowest to the highest."""
    if low == high:
        return np.array([plane.size])
    levels, (first, last) = _levels_from(plane, low, high - low + 1)
    if first < 0:
        return histogram(levels)[int(first) + 2**15 : int(last) + 2**15 + 1]
    return histogram(levels, bits=max(int(last).bit_length(), 8))[int(first) : int(last) + 1]


def _looked_up(plane: Array, low: int, lut: Array) -> Array:
    """Return the table's value for each pixel. Its first entry is for the level `low`."""
    if lut.min() == lut.max():
        return np.full(plane.shape, lut[0])
    levels, ends = _levels_from(plane, low, len(lut))
    if lut.dtype == np.float64 and abs(lut).max() < 2**16:  # which float32 holds well enough, in fewer passes
        return apply_lut(levels, lut.astype(np.float32), in_range=ends, dtype="float32").astype(lut.dtype)
    if lut.dtype.name in arguments.RESULT_DTYPES:
        return apply_lut(levels, lut, in_range=ends, dtype=lut.dtype)
    real = apply_lut(levels, lut.astype(float), in_range=ends, dtype="float64")
    return (real if lut.dtype.kind == "f" else np.rint(real)).astype(lut.dtype)


def _interpolated(plane: Array, ends: Range, values: Array, dtype: Any) -> Array:
    """Return each pixel's place on a rising curve, which has these values at even steps from one end to the other."""
    if values[0] == values[-1]:
        return np.full(plane.shape, values[0], dtype)
    if len(values) == 2:
        return stretch(plane, in_range=ends, out_range=(values[0], values[1]), dtype=dtype)
    return apply_lut(plane, values[1:], in_range=ends, out_range=(values[0], values[-1]), dtype=dtype)


def _cdf_in_bins(plane: Array, edges: Array) -> Array:
    """Return the fraction of the pixels up to each bin, as NumPy's histogram has it.

    Floats that were bytes often lie on an edge, where float32 could put a whole level in the other bin. So the kernels
    count in finer bins, of which one is centred on each edge, and a sample tells on which side that one's pixels lie.
    """
    bins, low, high = len(edges) - 1, float(edges[0]), float(edges[-1])
    finer = (MAX_BINS - 1) // bins // 2
    margin = (high - low) / (2 * bins * finer)
    fine = histogram(plane, in_range=(low - margin, high + margin), bins=bins * finer + 1)
    sample = plane.flat[:: plane.size // SAMPLES_FOR_TIES | 1]
    nearest = np.rint((sample - low) * (bins / (high - low))).astype(np.intp)
    is_tied = abs(sample - edges[nearest]) < margin
    below, tied = (
        np.bincount(nearest[each], minlength=bins + 1) for each in (is_tied & (sample < edges[nearest]), is_tied)
    )
    cdf: Array = (fine.cumsum()[::finer] - fine[::finer] * (1 - below / np.maximum(tied, 1)))[1:] / plane.size
    cdf[-1] = 1
    return cdf
