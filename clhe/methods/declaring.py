"""A method is declared once. The public function, the flags, --joint, Steady, torch and xarray all follow from that."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import (
    Any,
    Concatenate,
    Literal,
    NamedTuple,
    ParamSpec,
    Protocol,
    TypeVar,
    cast,
    get_args,
    get_origin,
    overload,
)

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import prepared
from ..arrays.operands import Operands, operands, takes_band_for_alpha, warn_unless_like_alpha
from ..engine import recipes
from ..planning import arguments
from ..planning.layout import Array
from ..planning.plan import Plan
from ..planning.strength import with_mixing
from .keywords import OWN, takes_shared_keywords
from .volumes import band_by_band, has_bands_and_slices

P = ParamSpec("P")

# What becomes of a flat image: it stays; or it may be raised, since all its pixels have the highest rank; or it may be
# given a level that the reference has.
Flat = Literal["unchanged", "raised", "reference"]


class _PillowImage(Protocol):
    def getbands(self) -> Any: ...


class _DeviceArray(Protocol):
    def with_queue(self, queue: Any) -> Any: ...


class _DaskArray(Protocol):
    def rechunk(self) -> Any: ...


# Told by their methods, since a type checker takes the classes of a package that is not installed for Any.
Kept = TypeVar("Kept", bound="np.ma.MaskedArray[Any, Any] | _PillowImage | _DeviceArray | _DaskArray")
Lazy = TypeVar("Lazy", bound=_DaskArray)


class Enhancer(Protocol[P]):
    """A function whose result is of its image's kind."""

    __name__: str

    @overload
    def __call__(self, image: Kept, *_: P.args, **__: P.kwargs) -> Kept: ...
    @overload
    def __call__(self, image: ArrayLike, *_: P.args, **__: P.kwargs) -> Array: ...


class Method(NamedTuple):
    name: str  # in the command
    function: Callable[..., Any]
    planner: Callable[..., Plan]
    defaults: Mapping[str, Any]  # of its own arguments
    scope: str  # what a table serves: the image, a tile, a region or a pixel
    color: str | None  # its default colour mode; None if it has a matrix, which works on all channels as they are
    in_range_is_ends: bool  # whether in_range says what becomes black and white, and not only what is read
    flat: Flat

    @property
    def takes_reference(self) -> bool:
        return "reference" in self.defaults

    @property
    def has_tables(self) -> bool:
        return self.scope != "pixel"

    @property
    def mixes_channels(self) -> bool:
        return self.color is None

    @property
    def has_curves(self) -> bool:
        return self.has_tables and not self.mixes_channels

    @property
    def is_global(self) -> bool:
        return self.scope == "image"

    @property
    def takes_volumes(self) -> bool:
        return self.scope in ("image", "tile")

    def split(self, keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Its own arguments, checked, and the shared keywords."""
        own, shared = {}, {}
        for name, value in keywords.items():
            if name not in self.defaults:
                shared[name] = value
            elif value is not self.defaults[name]:
                own[name] = self.checked(name, value, name)
        return own, shared

    def checked(self, name: str, value: Any, label: str) -> Any:
        """One of its own arguments. An error calls it `label`."""
        annotation = self.planner.__annotations__[name]
        origin: object = get_origin(annotation)
        if origin is Literal:
            return arguments.choice(label, value, get_args(annotation))
        return OWN[name].checked(label, value)

    def plan(self, given: Operands, own: Mapping[str, Any], *positional: Any) -> Plan:
        for name, value in own.items():
            if OWN[name].per_image and isinstance(value, tuple) and len(value) != given.layout.images:
                raise ValueError(
                    f"{name} has {len(value)} values, but takes one, or one for each image of a batch; "
                    f"an image of shape {given.layout.shape} with axes {given.layout.axes} holds {given.layout.images}"
                )
        if not self.takes_volumes and "Z" in given.layout.axes:
            raise ValueError(
                f"{self.function.__name__} does not take a volume (axes={given.layout.axes!r}); "
                "use clahe, or axes='NYX' for each slice"
            )
        has_percentiles = own.get("percentiles") not in (None, self.defaults.get("percentiles"))
        return with_mixing(self.planner(given, *positional, **own), given.settings, has_percentiles)


METHODS: dict[str, Method] = {}


def method(
    name: str, scope: str, color: str | None = "ycrcb", in_range_is_ends: bool = False, flat: Flat = "unchanged"
) -> Callable[[Callable[Concatenate[Operands, P], Plan]], Enhancer[P]]:
    """Makes a public function of one that makes a plan from checked arguments. keywords.OWN has their checks."""

    def declare(planner: Callable[Concatenate[Operands, P], Plan]) -> Enhancer[P]:
        def planned(image: Any, keywords: dict[str, Any], *positional: Any) -> tuple[Operands, Plan, recipes.Recipe]:
            own, shared = declared.split(keywords)
            given = operands(image, shared)
            if takes_band_for_alpha(given, declared.mixes_channels):
                warn_unless_like_alpha(given)
            return given, declared.plan(given, own, *positional), recipes.enhance

        @functools.wraps(planner)
        def function(image: Any, *positional: Any, **keywords: Any) -> Any:
            if "axes" in keywords and has_bands_and_slices(image, keywords["axes"]):
                return band_by_band(function, image, dict(zip(defaults, positional, strict=False)) | keywords)
            if positional:  # a reference, which may have changed since the last call
                given, plan, recipe = planned(image, keywords, *positional)
                return given.transform(plan, recipe)
            return prepared.call(name, planned, image, keywords)

        signature = inspect.signature(planner)
        image, *own, shared = signature.parameters.values()
        public = signature.replace(parameters=[image.replace(annotation=Any), *own, shared], return_annotation=Any)
        function.__signature__ = public  # type: ignore[attr-defined]
        defaults = {each.name: each.default for each in own}
        declared = METHODS[name] = Method(name, function, planner, defaults, scope, color, in_range_is_ends, flat)
        return cast(Enhancer[P], takes_shared_keywords(function))

    return declare


def keeps_kind(function: Callable[Concatenate[Any, P], Any]) -> Enhancer[P]:
    return cast(Enhancer[P], function)


def method_of(function: object) -> Method | None:
    return next((each for each in METHODS.values() if each.function is function), None)


def method_with_tables(function: object) -> Method:
    declared = method_of(function)
    if declared is None:
        known = ", ".join(f"clhe.{each.function.__name__}" for each in METHODS.values() if each.has_tables)
        raise ValueError(f"method must be one of {known}; got {function!r}")
    if not declared.has_tables:
        raise ValueError(f"{declared.function.__name__} has no tables to keep; call it on each image, or use clahe")
    return declared
