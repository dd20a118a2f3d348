"""How a kind of plain array is run, and the call that it is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..backends.interface import Backend
from ..engine.recipes import Recipe
from ..planning.arguments import Settings
from ..planning.layout import Array, Layout, layout_of
from ..planning.plan import Numbers, Plan
from ..selection import backend_for


class Operands(NamedTuple):
    """The image of one call, with the shared keywords."""

    image: Any  # as its kind has adopted it
    kind: "Kind"
    layout: Layout
    mask: Any  # with five axes, any of which may have length 1; or None
    settings: Settings
    options: Mapping[str, Any]
    numbers: Numbers = Numbers()  # the method's arguments that are declared as numbers

    def transform(self, plan: Plan, recipe: Recipe) -> Any:
        """Return the image that a recipe writes, as an array of the same kind."""
        return self.kind.transform(self, plan, recipe)

    def summarize(self, plan: Plan, recipe: Recipe, shape: tuple[int, ...], dtype: type) -> Any:
        """Return what a recipe returns, for all images: `shape` for each."""
        return self.kind.summarize(self, plan, recipe, shape, dtype)

    def result_layout(self, plan: Plan) -> Layout:
        form = plan.form
        layout = (
            self.layout if form.out_channels == form.pixels.channels else self.layout.with_channels(form.out_channels)
        )
        return layout_of(layout.shape, np.dtype(form.pixels.result), layout.axes) if form.pixels.converts else layout


class Kind(ABC):
    has_own_device = has_own_mask = False

    @abstractmethod
    def adopt(self, array: Any, name: str) -> Any:
        """Return the array, checked, as something with a shape and a dtype."""

    @abstractmethod
    def transform(self, given: Operands, plan: Plan, recipe: Recipe) -> Any: ...

    @abstractmethod
    def summarize(self, given: Operands, plan: Plan, recipe: Recipe, shape: tuple[int, ...], dtype: type) -> Any: ...

    def backend(self, given: Operands) -> Backend:
        return backend_for(given.options.get("device"))

    def extremes(self, given: Operands, plan: Plan) -> Array:
        """Return the lowest and highest samples of each image, as engine/narrowing.py needs them.

        Only kinds that can hold host-converted dtypes are asked.
        """
        raise NotImplementedError

    def on_host(self, array: Any) -> Array:
        return np.asarray(array)

    def as_mask(self, mask: Any, image: Any) -> Any:
        """Return an array of this kind, in a form that can be the mask of `image`, which may be of any kind."""
        return np.asarray(mask)

    # The rest is for kinds whose calls can be prepared once and then repeated; see prepared.py. The first few are
    # plain callables, since a method would add to the time of a small call.
    traits_of: Callable[[Any], Hashable]  # all of an image, a mask or an `out` that a call's commands depend on
    may_overlap: Callable[[Any, Any], bool]
    bare: Callable[[Any], Any]  # an array as the commands take it

    def is_plain(self, array: Any) -> bool:
        """Return whether a prepared call on an image of this kind can have this array as its mask or its `out`."""
        return False

    def prepared_calls(self, image: Any) -> dict[Hashable, Any] | None:
        """Return the cache for calls on this image, or None if they must be planned each time."""
        return None

    def forget_calls(self) -> None:
        """Empty those caches."""
        return None

    def own_mask(self, image: Any, layout: Layout) -> Any:
        """Return which samples count, arranged, or None if all do. Only a kind that `has_own_mask` is asked."""
        raise NotImplementedError

    def like(self, image: Any, result: Any, layout: Layout) -> Any:
        """Return a result with the image's own mask."""
        raise NotImplementedError

    def new_result(self, image: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        return np.empty(shape, dtype)


def check_out(out: Any, layout: Layout, fits_dtype: bool) -> None:
    if out.shape != layout.shape or not fits_dtype:
        raise ValueError(
            f"out must have shape {layout.shape} and dtype {layout.dtype}, not {out.shape} and {out.dtype}"
        )
