"""The small interface that both backends offer."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from ..planning.bounds import Bounds
from ..planning.layout import Array
from ..planning.plan import Numbers, Plan
from ..planning.ranges import Binning

T = TypeVar("T")

# Bounds, counts or tables: a NumPy array, or a stand-in for one that lives on a device or in a Dask graph.
Handle = Any

DIGIT_BITS = 11


class Piece(NamedTuple):
    """A box of an image or batch, as NZYXC arrays.

    `origin` is the Z, Y and X of its first pixel in the whole image. The mask may have axes of length 1,
    which are broadcast. A piece with no image serves only to make tables. For sliding windows the image has a
    margin, and `out` is only the rows and columns of its `core`.
    """

    image: Any = None
    mask: Any = None
    out: Any = None
    origin: tuple[int, ...] = (0, 0, 0)
    core: Sequence[range] | None = None

    @property
    def sides(self) -> list[range]:
        """Return the piece's rows and columns in the whole image."""
        return [range(at, at + size) for at, size in zip(self.origin[1:], self.image.shape[2:4], strict=True)]

    def within(self, sides: Sequence[range]) -> "Piece":
        piece = self
        for axis, (side, own) in enumerate(zip(sides, self.sides, strict=True), 2):
            piece = piece.cut(axis, side.start - own.start, side.stop - own.start)
        return piece

    def without_margin(self) -> "Piece":
        return self if self.core is None else self._replace(out=None).within(self.core)._replace(out=self.out)

    def cut(self, axis: int, start: int, stop: int) -> "Piece":
        index = (*(slice(None),) * axis, slice(start, stop))
        image = self.image[index]
        out = image if self.out is self.image else None if self.out is None else self.out[index]
        mask = self.mask if self.mask is None or self.mask.shape[axis] == 1 else self.mask[index]
        return Piece(image, mask, out, tuple(at + start * (i == axis) for i, at in enumerate(self.origin, 1)))

    def blocks(self, limit: int, like: "Piece | None" = None) -> list["Piece"]:
        """Cut along Z, Y and X in turn, until a part of this piece or of `like` has at most `limit` samples."""
        shape = (like or self).image.shape
        axis = next((axis for axis in (1, 2, 3) if shape[axis] > 1), None)
        if axis is None or math.prod(shape) <= limit:
            return [self]
        step = max(1, limit // (math.prod(shape) // shape[axis]))
        cuts = [(axis, start, start + step) for start in range(0, shape[axis], step)]
        return [block for cut in cuts for block in self.cut(*cut).blocks(limit, like and like.cut(*cut))]


# What `radix_select` looks for: percentiles are those of the samples, and levels those of the levels.
Outcome = Literal["", "outliers", "percentiles", "levels"]


class Step(NamedTuple):
    """What to learn about a range from the counts of a `Binning`. engine/ranges.py has the names."""

    name: Literal["judge", "radix_select", "rank", "white"]
    shift: int = 0
    # For `rank`, levels says that every level of the range needs a narrow bin, and not only every rank.
    outcome: Outcome = ""
    most_outliers: int = 0  # for `judge`, where only some rows were counted: how many the whole image can have


class UnpreparedError(Exception):
    """A script cannot serve these pixels. It has not written anything."""


class NarrowingNeededError(Exception):
    """A backend has no kernels for a plan's `wide`. It has not written anything."""


class BoundScript(Protocol):
    def run(self, piece: Piece, numbers: Numbers) -> Handle:
        """Do what the recipe did, on arrays of the same shapes, strides and dtypes, and give its `answer`, if any."""

    def learn_from(self, other: "BoundScript") -> None:
        """Adopt the branches that an earlier script of the same call recorded, so that this one serves both."""


class Stages(Protocol):
    """The stages of every method, bound to a plan and to some pixels."""

    rereads: bool  # whether each pass fetches the pixels anew
    bound_script: BoundScript | None  # once a recipe has run, if it can be repeated without being planned again

    def measure(self) -> Handle:
        """Return the bounds of the counted pixels; low is above high where there are none."""

    def count(self, bounds: Handle, binning: Binning | None = None) -> Handle:
        """Return histograms, shaped (images, *plan.table_shape, bins) and valid until the next count or apply."""

    def refine(self, step: Step, counts: Handle | None, bounds: Handle) -> Handle:
        """Return the bounds after one step of finding a range."""

    def is_settled(self, bounds: Handle) -> bool:
        """Return whether all bounds are known to be settled. Stages that reread are never asked."""

    def tables(self, counts: Handle | None, bounds: Handle) -> Handle:
        """Return tables, shaped (images, *plan.table_shape, bins + 2)."""

    def apply(self, bounds: Handle, tables: Handle) -> None:
        """Write the result. The tables may be None if the plan `needs_no_table`."""

    def sum_products(self, bounds: Handle) -> Handle:
        """Return the sums of products of the counted pixels' levels above the lowest bound, shaped (images, pairs, 2);
        see planning/moments.py.

        Each sum is the first of its two int64 plus 2**32 times the second, so that adding them up never overflows.
        """

    def apply_matrices(self, bounds: Handle, matrices: Handle) -> None:
        """Write the result."""

    def slide(self, bounds: Handle) -> None:
        """Write the result of sliding windows, which have no tables."""

    def convert(self) -> None:
        """Write the pixels in another colour space."""

    def on_host(self, function: Callable[..., Any], *handles: Handle) -> Handle:
        """Call a function on the NumPy arrays behind the handles."""

    def tables_on_host(self, make: Callable[..., Array], plan: Plan, *handles: Handle) -> Handle:
        """Return the tables, or matrices, that a function makes of the plan and the arrays behind the handles.

        Unlike `on_host`, this can be repeated: the function is then called again, with that call's numbers in the plan.
        """

    def answer(self, handle: Handle) -> Handle:
        """Fetch a result as a recipe's last step.

        Since nothing depends on what is fetched, the recipe can be replayed.
        """


class WideStages(Stages, Protocol):
    """Those of a backend that has taken a plan's `wide`."""

    def expect(self, holds: Callable[[Piece, Array], bool]) -> None:
        """Let a script be repeated only on pixels of which this holds. It gets them, and their measured bounds."""


class Backend(Protocol):
    def piece_limit(self, plan: Plan) -> int:
        """Return the most samples that one piece may hold."""

    def run(self, plan: Plan, piece: Piece, work: Callable[[Stages], T]) -> T:
        """Call `work` with the stages of one piece. No device handle may outlive the call."""


class HostStages:
    """For stages whose handles are NumPy arrays already."""

    rereads = False
    bound_script: BoundScript | None = None

    def is_settled(self, bounds: Handle) -> bool:
        return bool(Bounds(bounds).is_settled.all())

    def on_host(self, function: Callable[..., Any], *handles: Handle) -> Handle:
        return function(*handles)

    def tables_on_host(self, make: Callable[..., Array], plan: Plan, *handles: Handle) -> Handle:
        return make(plan, *handles)

    def answer(self, handle: Handle) -> Handle:
        return handle


def fetch(stages: Stages, handle: Handle) -> Handle:
    return stages.on_host(_itself, handle)


def _itself(array: Array) -> Array:
    return array
