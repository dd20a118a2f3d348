"""Keeps what a method learns from one image or from many."""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..arrays.adapters import PLAIN, adapter_of
from ..arrays.calling import folded
from ..arrays.inferring import inferred
from ..arrays.operands import Operands, operands
from ..engine import recipes
from ..engine.narrowing import narrowed_extremes
from ..engine.pooling import PooledStages, Summarize
from ..methods import masking
from ..methods.declaring import Method, method_with_tables
from ..planning.arguments import INFERRED, Settings
from ..planning.bounds import Bounds
from ..planning.layout import FLOAT_MAX, Array, Range, working_dtype
from ..planning.plan import Plan, pooled_extremes
from ..planning.planner import depth_range
from .learned import Label, Learned, MismatchError, adapted, bands_of, describing, for_applying, ranges_of
from .mapping import Mapping

# Calls a function on each image and its shared keywords, reading them anew, and gives its results.
VisitImages = Callable[[Callable[[Any, dict[str, Any]], Any]], Iterable[Any]]


def fit(method: Callable[..., Any], images: Any, **keywords: Any) -> Mapping:
    """Compute a method's ranges and lookup tables once, to apply them to any other image.

    Parameters
    ----------
    method : function
        Any of clhe's methods but `sliding_clahe`.
    images : array, or a list or tuple of arrays
        Several are counted together, as if they were one image. They need the same depth and number of bands.
    **keywords
        Those of the method. `mask` says what is counted, and is not kept; for several images it may be a list.

    Returns
    -------
    Mapping
        Call it with an image, or save it.

    Raises
    ------
    ValueError, TypeError
        If a keyword is invalid, or the images differ in bit depth or number of bands.
    DeviceError
        If the device cannot be used.

    Examples
    --------
    >>> mapping = clhe.fit(clhe.stretch, np.array([[10, 20, 50]], np.uint8))
    >>> mapping.ranges
    [(10, 50)]
    >>> mapping(np.array([[0, 30, 90]], np.uint8))
    array([[  0, 128, 255]], dtype=uint8)
    """
    declared = method_with_tables(method)
    inspect.signature(method).bind(None, **keywords)
    if keywords.get("out") is not None:
        raise TypeError("fit writes no image; pass out when the mapping is applied")
    own, shared = declared.split(keywords)
    is_several = isinstance(images, list | tuple) and all(_is_image(each) for each in images)
    arrays = list(images) if is_several else [images]
    if not arrays:
        raise ValueError("images is empty; pass at least one")
    mask = shared.get("mask")
    masks = list(mask) if is_several and isinstance(mask, list | tuple) else [mask] * len(arrays)
    if len(masks) != len(arrays):
        raise ValueError(f"mask is a list of {len(masks)}, but there are {len(arrays)} images")

    def visit(function: Callable[[Any, dict[str, Any]], Any]) -> Iterator[Any]:
        # One at a time, so that each histogram is added and dropped before the next is made.
        return (function(image, shared | {"mask": each}) for image, each in zip(arrays, masks, strict=True))

    return Fitter(declared, own, arrays[0], shared | {"mask": masks[0]}, pools=is_several).fit(visit)


class Fitter:
    """Made from the first image. Unless it `pools`, that is the only one, and the images of a batch stay apart."""

    def __init__(self, method: Method, own: dict[str, Any], image: Any, shared: dict[str, Any], pools: bool) -> None:
        own, _ = method.split(own)
        if pools and any(isinstance(own[name], tuple) for name in own if method.keywords[name].is_number):
            raise ValueError("images that are fitted together take one number for them all, not one for each")
        self._needs = method.needs._replace(pools=True)
        pixels, keywords = self._described(image, shared | own)
        own, keywords = method.split(keywords)
        self._keeps_scale = keywords.get("out_range") is None
        if masking.may_need_scale(pixels, keywords):
            keywords = masking.with_own_scale(pixels, keywords, method.scale)
        given = operands(pixels, keywords)
        # What the first image has said of its levels holds for all.
        self._settled = {name: keywords[name] for name in ("in_range", "dtype", "out_range") if name in keywords}
        self._needs = self._needs._replace(order=given.settings.order, follows_window=False)
        self._plan, self._backend = method.plan(given, own), given.kind.backend(given)
        self._apart, self._pools = 1 if pools else given.layout.images, pools
        self._first = given._replace(image=None, mask=None, options={})  # so that its pixels can be freed
        self._default_color = method.color or self._plan.pixels.color
        self._bands = bands_of(given.layout, given.settings)
        own = {name: value for name, value in own.items() if name != "reference"}
        self._label = Label(method.name, own | _as_keywords(given.settings, self._bands))

    def fit(self, visit: VisitImages) -> Mapping:
        extremes = None if self._plan.is_shifting_known else self._extremes(visit)
        self._plan = self._plan.with_shifting_for(extremes)
        seen: set[tuple[str, int, bool]] = set()

        def of_arrays(function: Callable[[Summarize], Array]) -> Iterable[Array]:
            def of_image(image: Any, shared: dict[str, Any]) -> tuple[Array, tuple[str, int, bool]]:
                given, plan = self._planned(image, shared)
                has_mask = given.mask is not None or plan.pixels.masks_transparent
                return function(partial(given.summarize, plan)), (
                    plan.pixels.source,
                    bands_of(given.layout, given.settings),
                    has_mask,
                )

            for found, kind in visit(of_image):
                seen.add(kind)
                yield found

        plan = self._plan
        fitted = recipes.fit(plan, PooledStages(plan, of_arrays, self._backend, self._apart), range(self._apart))
        if not seen:  # a stated range needs no pixel, but the images must still fit it
            list(of_arrays(lambda _: np.empty(0)))
        dtypes, bands, has_masks = zip(*seen, strict=True) if seen else ((), (), ())
        bounds = Bounds(np.array(fitted.bounds))
        bounds.scratch = 0
        if any(has_masks):
            bounds.has_nans = 0  # it would remember the mask
        if extremes is not None and plan.ranges.mixing == "on_unit_scale":
            # A backend may have measured only grey, but the host mixes on a scale that holds every channel.
            lows, highs = narrowed_extremes(extremes, plan.shifting)
            bounds.least, bounds.most = lows.clip(-FLOAT_MAX, 0), highs.clip(0, FLOAT_MAX)
        layout, color = self._first.layout, self._label.keywords.get("color", self._default_color)
        learned = Learned(
            label=self._label,
            settings=describing(self._first.settings, layout)._replace(color=color),
            layout=layout,
            dtypes=tuple(sorted({layout.dtype.name, *dtypes})),
            bands=tuple(sorted({self._bands, *bands})),
            plan=for_applying(plan, bounds.rows, fitted.tables),
            ranges=ranges_of(plan, fitted.counts, fitted.bounds),
            bounds=bounds.rows,
            tables=fitted.tables,
            keeps_scale=self._keeps_scale,
        )
        return Mapping._of(learned)

    def _described(self, image: Any, keywords: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        in_real_units = adapter_of(image).in_units_for(image, np.dtype(np.float32))  # slices may differ in their slopes
        return folded(inferred(in_real_units, keywords, self._needs))

    def _planned(self, image: Any, shared: dict[str, Any]) -> tuple[Operands, Plan]:
        pixels, keywords = self._described(image, shared)
        given = operands(pixels, keywords | self._settled)
        if _stated_range(given) != _stated_range(self._first):
            raise MismatchError("the images of one mapping need the same depth and number of bands")
        settings = given.settings._replace(color=given.settings.color or self._default_color)
        return given, adapted(self._plan, given.layout, settings)

    def _extremes(self, visit: VisitImages) -> Array:
        """Return those of host-converted dtypes: one row for all images if they are pooled."""

        def extremes(image: Any, shared: dict[str, Any]) -> Array:
            given, plan = self._planned(image, shared)
            return given.kind.extremes(given, plan)

        found = list(visit(extremes))
        return pooled_extremes(found) if self._pools else found[0]


def _stated_range(given: Operands) -> Range:
    return given.settings.in_range or depth_range(working_dtype(given.layout.dtype), given.settings.bits)


def _is_image(thing: object) -> bool:
    """Return whether this is an image, rather than a row of one that is written as nested lists."""
    return adapter_of(thing) is not PLAIN or len(getattr(thing, "shape", ())) >= 2


def _as_keywords(settings: Settings, bands: int) -> dict[str, Any]:
    """Return the shared keywords that differ from their defaults, for the mapping's label."""
    given = {name: it for name, it in settings._asdict().items() if it != Settings._field_defaults[name]}
    given = {name: it for name, it in given.items() if name not in INFERRED.values()}
    if "band_ranges" in given:
        given["in_range"] = given.pop("band_ranges")
    if not math.isfinite(given.get("nodata", 0)):
        del given["nodata"]  # what is not finite is always left out
    if bands == 1 and given.get("color") == "channels":
        del given["color"]  # it means nothing for one band, and colour images may be fitted along with it
    return given
