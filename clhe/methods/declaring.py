"""A method is declared once. The public function, the flags, --joint, Steady, torch and xarray all follow from that."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Mapping
from types import UnionType
from typing import (
    Annotated,
    Any,
    Concatenate,
    Literal,
    NamedTuple,
    ParamSpec,
    Protocol,
    TypeVar,
    Union,
    cast,
    get_args,
    get_origin,
    overload,
)

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import prepared
from ..arrays.calling import says_nothing, through
from ..arrays.inferring import Needs
from ..arrays.operands import Operands, operands
from ..engine import recipes
from ..planning import arguments
from ..planning.layout import Array
from ..planning.pixel_format import Color
from ..planning.plan import Numbers, Plan
from ..planning.strength import with_mixing
from . import masking
from .keywords import RESERVED_NAMES, VALUE_TYPES, Keyword, Scale, takes_shared_keywords

P = ParamSpec("P")

Scope = Literal["image", "tile", "region", "pixel"]
Flat = Literal["unchanged", "raised", "reference"]


class _PillowImage(Protocol):
    def getbands(self) -> Any: ...


class _DeviceArray(Protocol):
    def with_queue(self, queue: Any) -> Any: ...


class _DaskArray(Protocol):
    def rechunk(self) -> Any: ...


class _Tensor(Protocol):
    def as_subclass(self, cls: Any) -> Any: ...


class _DataArray(Protocol):
    def to_dataset(self) -> Any: ...


class _Picture(Protocol):
    def with_pixels(self, pixels: Any) -> Any: ...


# Told by their methods, since a type checker takes the classes of a package that is not installed for Any.
Kept = TypeVar(
    "Kept",
    bound="np.ma.MaskedArray[Any, Any] | _PillowImage | _DeviceArray | _DaskArray | _Tensor | _DataArray | _Picture",
)
Lazy = TypeVar("Lazy", bound=_DaskArray)


class Enhancer(Protocol[P]):
    """A function whose result is of its image's kind."""

    __name__: str

    @overload
    def __call__(self, image: Kept, *_: P.args, **__: P.kwargs) -> Kept: ...
    @overload
    def __call__(self, image: ArrayLike, *_: P.args, **__: P.kwargs) -> Array: ...


class Method(NamedTuple):
    """All that is known of a method. `method` explains the fields that are declared."""

    name: str
    summary: str
    function: Callable[..., Any]  # the public one
    planner: Callable[..., Plan]
    keywords: Mapping[str, Keyword]  # its own arguments
    defaults: Mapping[str, Any]  # of the same
    scope: Scope
    color: Color | None
    in_range_is_ends: bool
    flat: Flat
    follows_window: bool
    scale: Scale

    @property
    def needs(self) -> Needs:
        return Needs(self.takes_volumes, self.color, self.scale != "kept", self.follows_window)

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
        """Return the method's own arguments, checked, and the shared keywords."""
        own, shared = {}, {}
        for name, value in keywords.items():
            if name not in self.defaults:
                arguments.check_keyword(name, arguments.SHARED_KEYWORDS, self.defaults)
                shared[name] = value
            elif value is not self.defaults[name]:
                own[name] = self.keywords[name].checked(name, value)
        return own, shared

    def plan(self, given: Operands, own: Mapping[str, Any]) -> Plan:
        """Return the plan for an image and the method's own arguments, which have been checked."""
        values = {name: own.get(name, self.defaults[name]) for name, each in self.keywords.items() if each.is_number}
        for name, value in values.items():
            if isinstance(value, tuple) and len(value) != given.layout.images:
                raise ValueError(
                    f"{name} has {len(value)} values, but takes one, or one for each image of a batch; "
                    f"an image of shape {given.layout.shape} with axes {given.layout.axes} holds {given.layout.images}"
                )
        if not self.takes_volumes and "Z" in given.layout.axes:
            raise ValueError(
                f"{self.function.__name__} does not take a volume (axes={given.layout.axes!r}); "
                "use clahe, or axes='NYX' for each slice"
            )
        settings = given.settings if given.settings.color else given.settings._replace(color=self.color)
        plan = self.planner(given._replace(settings=settings, numbers=Numbers(**values)), **own)
        if changed := [name for name, value in values.items() if getattr(plan.numbers, name) != value]:
            raise TypeError(
                f"the plan of {self.name} must keep {changed[0]} as it is in image.numbers, since a later call sets "
                "it without planning; to derive a number from an argument, declare that without is_number"
            )
        stated = given.options.get("out_range")
        if (
            settings.out_range == (0, 1)
            and not plan.pixels.result.startswith("float")
            and np.asarray(stated).dtype.kind == "f"
        ):
            raise ValueError(
                f"out_range of 0 to 1 leaves {plan.pixels.result} two levels; for fractions pass dtype='float32'"
            )
        has_percentiles = own.get("percentiles") not in (None, (0, 100) if self.in_range_is_ends else None)
        return with_mixing(plan, settings, has_percentiles)


METHODS: dict[str, Method] = {}


def method(
    name: str,
    summary: str,
    *,
    scope: Scope = "image",
    color: Color | None = "ycrcb",
    in_range_is_ends: bool = False,
    flat: Flat = "unchanged",
    follows_window: bool = False,
    scale: Scale = "filled",
) -> Callable[[Callable[Concatenate[Operands, P], Plan]], Enhancer[P]]:
    """Return the decorator that makes a public method of a function from checked arguments to a plan.

    Parameters
    ----------
    name, summary
        Its name in the command, and a few words that fit on its line in the help of --method.
    scope
        What one table serves. A method whose scope is "pixel" has no lookup table to save.
    color
        Its default colour mode. None says that it takes none, since a matrix mixes the channels as they are.
    in_range_is_ends
        Whether `in_range` says what becomes black and white, and not only what is read.
    flat
        What becomes of a flat image. It is "unchanged"; or it may be "raised", since all its pixels have the highest
        rank; or it may get a level of the "reference".
    follows_window
        Whether it reads the window that a DICOM file states, unless it is given a range or percentiles.
    scale
        What its result's levels are. The output range is "filled"; or they are "metered" against the dtype's white; or
        the image's or a reference's own are "kept".
    """

    def declare(planner: Callable[Concatenate[Operands, P], Plan]) -> Enhancer[P]:
        def planned(image: Any, keywords: dict[str, Any]) -> tuple[Operands, Plan, recipes.Recipe]:
            own, shared = declared.split(keywords)
            given = operands(image, shared)
            return given, declared.plan(given, own), recipes.enhance

        def as_it_is(pixels: Any, keywords: dict[str, Any]) -> Any:
            return prepared.call(planned, planned, pixels, keywords, number_checks)

        def on_plain_array(pixels: Any, keywords: dict[str, Any]) -> Any:
            if masking.may_need_scale(pixels, keywords):
                return masking.on_one_scale(as_it_is, pixels, arguments.respelled(keywords), declared.scale)
            return prepared.call(planned, planned, pixels, keywords, number_checks)

        @functools.wraps(takes_shared_keywords(planner, color))
        def function(image: Any, *positional: Any, **keywords: Any) -> Any:
            if positional:
                signature.bind(image, *positional, **keywords)  # it raises Python's own error for a wrong call
                keywords = dict(zip(defaults, positional, strict=False)) | keywords
            if says_nothing(image, keywords):
                return on_plain_array(image, keywords)
            return through(on_plain_array, image, keywords, needs)

        signature = inspect.signature(planner)
        _, *own, _ = signature.parameters.values()
        keywords, defaults = {each.name: _keyword_of(each) for each in own}, {each.name: each.default for each in own}
        number_checks = {name: each.check for name, each in keywords.items() if each.is_number}
        declared = Method(
            name,
            summary,
            function,
            planner,
            keywords,
            defaults,
            scope,
            color,
            in_range_is_ends,
            flat,
            follows_window,
            scale,
        )
        METHODS[name], needs = declared, declared.needs
        return keeps_kind(function)

    return declare


def _keyword_of(parameter: inspect.Parameter) -> Keyword:
    """Return the description in an argument's annotation. That of a Literal gets the check of its choices."""
    name, annotation = parameter.name, parameter.annotation
    kind, keyword = get_args(annotation) if get_origin(annotation) is Annotated else (None, None)
    if not isinstance(keyword, Keyword):
        raise TypeError(f"{name} must be annotated as Annotated[its type, Keyword(...)]")
    if name in RESERVED_NAMES:
        raise TypeError(f"{name} is taken by a shared keyword or a flag of the command; choose another name")
    if keyword.is_number and name not in Numbers._fields:
        raise TypeError(f"{name} is declared as a number, but kernels get only {', '.join(Numbers._fields)}")
    if get_origin(kind) is Literal:
        keyword = keyword._replace(check=lambda name, value: arguments.choice(name, value, get_args(kind)))
    else:
        allowed = get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)
        if not (value_types := [VALUE_TYPES[each] for each in VALUE_TYPES if each in allowed]):
            raise TypeError(f"no flag can give {name} a {kind}; use a Literal or one of {list(VALUE_TYPES)}")
        keyword = keyword._replace(value_type=value_types[0])
    for other in methods_by_keyword().get(name, ()):
        if (taken := other.keywords[name].value_type) != keyword.value_type:
            raise TypeError(f"{name} is a {taken} for {other.name}, and one flag cannot also be a {keyword.value_type}")
    return keyword


def methods_by_keyword() -> dict[str, list[Method]]:
    """Return each name that a method has for an argument of its own, with the methods that have it."""
    names = dict.fromkeys(name for each in METHODS.values() for name in each.keywords)
    return {name: [each for each in METHODS.values() if name in each.keywords] for name in names}


def method_named(flag: str, name: str) -> Method:
    """Return the method that the command or the library calls so."""
    by_function = {each.function.__name__: each for each in METHODS.values()}
    with contextlib.suppress(ValueError):
        return by_function[arguments.choice(flag, name, by_function)]
    return METHODS[arguments.choice(flag, name, METHODS)]


def keeps_kind(function: Callable[Concatenate[Any, P], Any]) -> Enhancer[P]:
    """Return a public function, with a signature that is short enough to read in `help`. The stub has the types."""
    plain = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
    function.__signature__ = inspect.Signature(plain)  # type: ignore[attr-defined]
    return cast(Enhancer[P], function)


def method_of(function: object) -> Method | None:
    return next((each for each in METHODS.values() if each.function is function), None)


def method_with_tables(function: object) -> Method:
    declared = method_of(function)
    if declared is None:
        known = ", ".join(f"clhe.{each.function.__name__}" for each in METHODS.values() if each.has_tables)
        raise ValueError(f"method must be one of {known}; got {function!r}")
    if not declared.has_tables:
        raise ValueError(
            f"{declared.function.__name__} has no lookup table to save; call it on each image, or use clahe"
        )
    return declared
