"""The three stages as public functions: count, make a table, apply it."""

from functools import partial
from typing import Any, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..arrays import kind_of, prepared
from ..arrays.calling import folded, says_nothing, through
from ..arrays.inferring import Needs, inferred
from ..arrays.operands import Operands, operands
from ..backends.interface import Piece
from ..engine import recipes
from ..engine.pieces import Pieces
from ..methods.declaring import Lazy, keeps_kind
from ..methods.equalize import EQUALIZING_RULES, TEXTBOOK, RuleName
from ..methods.keywords import CountOptions, Options, takes_shared_keywords
from ..methods.match import MATCH, edge_values
from ..methods.stretch import STRETCH
from ..planning import arguments, planner
from ..planning.arguments import Settings, settings_of
from ..planning.layout import DTYPE_RANGES, Array, Range, layout_of, working_dtype
from ..planning.operations import ENTRIES, FIRST_EDGE, GIVEN_TABLES, USABLE, KernelRule
from ..planning.plan import Numbers, Plan, Target
from ..planning.ranges import MAX_BINS
from ..selection import Device, backend_for

MAX_TOTAL = 2**45  # so that a count times a level fits 63 bits
LARGEST_PREPARED = 2**13  # bytes; the table is part of a prepared call's key, and a larger one is slow to hash
AS_STORED = Needs(recodes_hdr=False)


class TableOptions(TypedDict, total=False):
    dtype: DTypeLike | None
    bits: int | None
    in_range: Range | None
    out_range: Range | None
    device: str | Device | None


@overload
def histogram(image: Lazy, **options: Unpack[CountOptions]) -> Lazy: ...  # type: ignore[overload-overlap]
@overload
def histogram(image: object, **options: Unpack[CountOptions]) -> Array: ...
def histogram(image: Any, **options: Unpack[CountOptions]) -> Any:
    """Compute the histogram that the global methods use.

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    **options
        Those of `clhe.equalize` that describe the input. A float image is binned over its own range, so pass `in_range`
        to get histograms that can be added up.

    Returns
    -------
    array of int64
        (bins,), or (channels, bins) for ``color="channels"``. A batch has one for each image, along a first
        axis. It is a NumPy array, or a lazy one for a Dask image.

    Raises
    ------
    ValueError, TypeError
        If an argument is invalid, or the axes or alpha of the image are ambiguous.
    DeviceError
        If the device cannot be used.

    Examples
    --------
    >>> clhe.histogram(np.array([[0, 3, 3]], np.uint8), bits=2)
    array([1, 0, 0, 2])
    """
    pixels, own = (
        (image, dict(options)) if says_nothing(image, options) else folded(inferred(image, options, AS_STORED))
    )
    return prepared.call("histogram", _planned_count, pixels, own, counts_shape=_histogram_shape)


def _planned_count(image: Any, options: dict[str, Any]) -> tuple[Operands, Plan, recipes.Recipe]:
    given = operands(image, options, settings_of(options, CountOptions.__optional_keys__))
    plan = planner.stage_plan(given.layout, given.settings, TEXTBOOK)
    if given.settings.bins not in (None, plan.ranges.bins):
        raise ValueError(f"bins must be at most {plan.ranges.bins}, the number of levels; got {given.settings.bins}")
    return given, plan, recipes.count


def equalize_lut(counts: ArrayLike, *, rule: RuleName = "opencv", **options: Unpack[TableOptions]) -> Array:
    """Make the lookup table (LUT) that equalizes a histogram.

    Parameters
    ----------
    counts : array of int
        From `clhe.histogram`, or a sum of such. Bins are the last axis, and each row gets a table.
    rule : {"opencv", "textbook", "pillow"}
        As for `clhe.equalize`.
    **options
        `dtype` is that of the images: by default uint8 for up to 256 bins, else uint16. `bits`, `in_range`, `out_range`
        and `device` are as for `clhe.equalize`. With no dtype, bits or range, 2**n bins stand for n bits.

    Returns
    -------
    array
        The output value of each bin, with the shape of `counts`. `clhe.apply_lut` takes it.

    Raises
    ------
    ValueError
        If the counts are not whole numbers in 2 to 65536 bins, or do not fit the dtype or range.

    Examples
    --------
    >>> clhe.equalize_lut([2, 1, 0, 1], rule="textbook")
    array([2, 2, 2, 3], dtype=uint8)
    """
    checked = _checked_counts("counts", counts)
    return _make_lut(checked, EQUALIZING_RULES[arguments.choice("rule", rule, EQUALIZING_RULES)], Numbers(), options)


def stretch_lut(
    counts: ArrayLike, *, percentiles: Range = (0, 100), gamma: float = 1.0, **options: Unpack[TableOptions]
) -> Array:
    """Make the lookup table (LUT) that stretches a histogram linearly between two percentiles.

    Parameters
    ----------
    counts : array of int
        From `clhe.histogram`, or a sum of such.
    percentiles : (low, high)
        The percentiles that become black and white.
    gamma : float
        Above 1 is brighter.
    **options
        As for `clhe.equalize_lut`. `in_range` is the range that the bins cover.

    Returns
    -------
    array
        The output value of each bin, with the shape of `counts`. `clhe.apply_lut` takes it.

    Raises
    ------
    ValueError
        If the counts are not whole numbers in 2 to 65536 bins, or do not fit the dtype or range.

    Examples
    --------
    >>> clhe.stretch_lut([0, 5, 1, 0])
    array([0, 0, 3, 3], dtype=uint8)
    """
    pair = arguments.percentile_pair("percentiles", percentiles)
    numbers = Numbers(gamma=arguments.positive("gamma", gamma)).with_percentiles(pair)
    return _make_lut(_checked_counts("counts", counts), STRETCH, numbers, options)


def match_lut(counts: ArrayLike, reference_counts: ArrayLike, **options: Unpack[TableOptions]) -> Array:
    """Make the lookup table (LUT) that matches one histogram to another.

    Parameters
    ----------
    counts, reference_counts : array of int
        From `clhe.histogram`, over the same bins.
    **options
        As for `clhe.equalize_lut`.

    Returns
    -------
    array
        The output value of each bin, with the shape of `counts`. `clhe.apply_lut` takes it.

    Raises
    ------
    ValueError
        If the two differ in their bins, or the reference is all zeros.

    Examples
    --------
    >>> clhe.match_lut([1, 1, 0, 0], [0, 0, 4, 4])
    array([2, 3, 3, 3], dtype=uint8)
    """
    own, wanted = _checked_counts("counts", counts), _checked_counts("reference_counts", reference_counts)
    if wanted.shape != own.shape[-wanted.ndim :]:
        raise ValueError(f"reference_counts has shape {wanted.shape}, but counts has {own.shape}; they must agree")
    if not wanted.any(axis=-1).all():
        raise ValueError("reference_counts is all zeros; it must count at least one pixel")
    return _make_lut(own, MATCH, Numbers(), options, np.broadcast_to(wanted, own.shape))


@keeps_kind
@takes_shared_keywords
def apply_lut(image: Any, lut: ArrayLike, **options: Unpack[Options]) -> Any:
    """Map each pixel through a lookup table (LUT).

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    lut : array
        The output value for each bin of ``clhe.histogram(image)`` with the same keywords. Where a bin spans
        several levels its entry is for the highest, and the others are interpolated from the entry before.

    Examples
    --------
    >>> clhe.apply_lut(np.array([[0, 3, 1]], np.uint8), [3, 2, 1, 0], bits=2)
    array([[3, 0, 2]], dtype=uint8)
    """
    values = _on_host(lut)
    name = ("apply_lut", values.dtype, values.shape, values.tobytes()) if values.nbytes <= LARGEST_PREPARED else None
    on_plain_array = partial(prepared.call, name, partial(_planned_lookup, values))
    return (
        on_plain_array(image, dict(options))
        if says_nothing(image, options)
        else through(on_plain_array, image, options, AS_STORED)
    )


def _planned_lookup(values: Array, image: Any, options: dict[str, Any]) -> tuple[Operands, Plan, recipes.Recipe]:
    given = operands(image, options)
    settings, plan = given.settings, planner.stage_plan(given.layout, given.settings, GIVEN_TABLES)
    if plan.pixels.continuous and settings.bins is None and values.ndim and 2 <= values.shape[-1] <= MAX_BINS:
        settings = settings._replace(bins=values.shape[-1])
    shape = (
        *_histogram_shape(given, plan)[:-1],
        settings.bins if plan.pixels.continuous and settings.bins else plan.ranges.bins,
    )
    if values.ndim == 0 or values.shape != shape[-values.ndim :]:
        advice = (
            "pass the bits, in_range or bins that it was counted with"
            if values.shape[-1:] != shape[-1:]
            else "a table for each channel needs color='channels'"
        )
        raise ValueError(f"lut has shape {values.shape}, but this image needs {shape}; {advice}")
    plan = planner.stage_plan(given.layout, settings._replace(out_range=_holding(values, plan, given)), GIVEN_TABLES)
    low, high = plan.ranges.out_range
    tables = np.empty((*values.shape[:-1], plan.ranges.bins + ENTRIES), np.float32)
    tables[..., ENTRIES:] = (values.astype(np.float64) - low) / (high - low if plan.pixels.real_tables else 1)
    tables[..., USABLE] = 1
    tables[..., FIRST_EDGE] = np.where(values[..., 0] <= values[..., -1], 0, plan.form.top)
    tables = np.broadcast_to(tables, (*shape[:-1], tables.shape[-1]))
    tables = tables.reshape(given.layout.images, *plan.table_shape, -1)
    return given, plan, partial(recipes.apply, fitted=recipes.Fitted(None, tables))


def _holding(values: Array, plan: Plan, given: Operands) -> Range:
    """Return an output range that holds a caller's table."""
    is_real = plan.pixels.result.startswith("float")
    if values.dtype.kind not in (
        "f" if is_real else "iuf" if plan.pixels.continuous and not plan.pixels.converts else "iu"
    ):
        raise TypeError(
            f"lut has dtype {values.dtype}, which does not fit an image of {plan.pixels.result}; "
            f"make it with dtype=np.{plan.pixels.result}"
        )
    lowest, highest = values.min().item(), values.max().item()
    allowed = DTYPE_RANGES.get(plan.pixels.result, DTYPE_RANGES["float32"])
    if given.settings.out_range and not is_real:
        allowed = plan.ranges.out_range
    if not allowed[0] <= lowest <= highest <= allowed[1]:
        raise ValueError(
            f"lut has values from {lowest} to {highest}, but this image takes {allowed[0]:g} to {allowed[1]:g}; "
            f"make it with dtype=np.{plan.pixels.result} and the same out_range"
        )
    return min(lowest, plan.ranges.out_range[0]), max(highest, plan.ranges.out_range[1])


def _histogram_shape(given: Operands, plan: Plan) -> tuple[int, ...]:
    rows = plan.windows.separate_bands * plan.pixels.planes
    batch = (given.layout.images,) if "N" in given.layout.axes else ()
    return (*batch, *((rows,) if rows > 1 else ()), plan.ranges.bins)


def _on_host(array: Any) -> Array:
    return kind_of(array).on_host(array)


def _checked_counts(name: str, counts: ArrayLike) -> Array:
    array = _on_host(counts)
    if array.ndim == 0 or array.size == 0 or not 2 <= array.shape[-1] <= MAX_BINS:
        raise ValueError(f"{name} has shape {array.shape}, but needs 2 to {MAX_BINS} bins along its last axis")
    if array.dtype.kind not in "iuf" or not ((array >= 0) & (array == np.floor(array))).all():
        raise ValueError(f"{name} must be whole numbers, 0 or more")
    if array.sum(axis=-1, dtype=np.float64).max() > MAX_TOTAL:
        raise ValueError(f"{name} must add up to at most 2**45")
    return array.astype(np.int64)


def _make_lut(
    counts: Array, rule: KernelRule, numbers: Numbers, options: TableOptions, wanted: Array | None = None
) -> Array:
    bins = counts.shape[-1]
    settings = settings_of({**options, "dtype": None}, TableOptions.__optional_keys__)._replace(bins=bins)
    if settings.band_ranges:
        raise ValueError("in_range must be one pair (low, high) here; make each band's table by itself")
    stated = [*(settings.in_range or ()), *(settings.out_range or ()), 2 ** (settings.bits or 0) - 1]
    dtype = np.dtype(options.get("dtype") or (np.uint8 if max(bins - 1, *stated) <= 255 else np.uint16))
    if options.get("dtype") is None and not settings.bits and not settings.in_range and bins & bins - 1 == 0:
        settings = settings._replace(bits=bins.bit_length() - 1)
    continuous = working_dtype(dtype, "dtype") == "float32"
    rows = counts.reshape(-1, bins)

    def plan_for(dtype: np.dtype[Any], settings: Settings) -> Plan:
        return planner.table_plan(layout_of((1, 1), dtype, None), settings, rule, numbers, len(rows))

    plan = plan_for(dtype, settings)
    if plan.ranges.bins != bins:
        raise ValueError(
            f"counts has {bins} bins, more than the {plan.ranges.bins} levels that dtype, bits or in_range allow"
        )
    low, high = plan.ranges.in_range if not plan.ranges.measured else plan.ranges.out_range
    if wanted is not None:
        plan = plan_for(dtype, settings._replace(out_range=settings.out_range or (low, high)))
        edges = edge_values(plan, bins, (low, high), (low, high))
        plan = plan._replace(target=Target(wanted.reshape(rows.shape).cumsum(axis=-1), np.tile(edges, (len(rows), 1))))

    # A float stretch has no table of its own, so its line is drawn through the bins, at 16 bits.
    maker = plan_for(np.dtype(np.uint16), Settings(bins=bins)) if continuous and rule == STRETCH else plan
    pieces = Pieces(maker, Piece(), backend_for(options.get("device")))
    fitted = recipes.fit_counts(pieces, rows.reshape(1, *plan.table_shape, bins), maker.fixed_bounds)
    tables = fitted.tables.reshape(len(rows), -1)

    scale = (plan.ranges.out_range[1] - plan.ranges.out_range[0]) / maker.form.top
    unchanged = edge_values(plan_for(dtype, settings._replace(out_range=(low, high))), bins, (low, high), (low, high))[
        1:
    ]
    values = np.where(
        tables[:, [USABLE]] != 0,
        plan.ranges.out_range[0] + scale * tables[:, ENTRIES:].astype(np.float64),
        low + unchanged.astype(np.float64) * (high - low if continuous else 1),
    )
    return values.astype(dtype).reshape(counts.shape)
