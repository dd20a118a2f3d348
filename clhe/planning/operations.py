"""The three kinds of operation, and what the rest of clhe may ask of each. The rules themselves are in methods/."""

from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, get_args

from .layout import Array, Range
from .moments import Affine, Moments, matrix_row

if TYPE_CHECKING:
    from .form import Form
    from .plan import Numbers, Plan

OperationKind = Literal["tables", "matrices", "conversion"]
# How a whole image of floats is binned: in "even" bins across its range; in "ranked" ones of about equal counts, where
# no range is stated; or always in "fine" ones, which are narrow both where samples are many and where they are few.
FloatBins = Literal["even", "ranked", "fine"]

# A table is a float32 row: a flag, the value at the lower edge of the first bin, then the value at the upper
# edge of each bin. Values run from 0 to Form.top. The flag is 0 where there is nothing to go by.
USABLE, FIRST_EDGE, ENTRIES = 0, 1, 2


class Histogram(NamedTuple):
    """What a rule is given to make one table from."""

    plan: "Plan"
    numbers: "Numbers"  # of its image
    bounds: Array  # its row
    bins: int  # in use
    counts: Any  # int64, one for each bin in use; None for a rule that needs no counts
    place: tuple[Any, ...]  # its image, Z, Y, X and plane
    all_counts: Any  # of all windows, indexed by such places


class Operation:
    """What is done to the pixels: they go through tables, through a matrix, or into another colour space."""

    kind: ClassVar[OperationKind]  # engine/recipes.py has the way to fit and to apply each
    file = ""  # the source of a rule's kernel, in kernels/rules/
    needs_counts = False
    needs_percentiles = False  # whether the bounds must first be narrowed to the percentiles of the levels
    reads_darkest = False  # whether it must know the darkest pixels even where their channels are pooled
    measures_grey = False  # whether color="weighted" has its range measured on grey, rather than on all channels
    kept_offset: float = 0  # how many times their own width wide numbers must still lie from 0, if they are shifted
    has_own_out_range = False  # whether the result's levels come from elsewhere, as from a reference
    takes_empty_range = False

    def row_length(self, form: "Form") -> int:
        """Return how many float32 numbers are fitted for each window and plane."""
        return 0

    def rounds_like_opencv(self, form: "Form") -> bool:
        """Return whether tables are made with OpenCV's float32 arithmetic, which is not exact."""
        return False

    def check(self, form: "Form") -> None:
        """Raise ValueError if the operation cannot serve this form."""

    # An operation has no state but its attributes. Equal ones find the same cached plans, also after pickling.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((type(self), *vars(self).values()))


class Rule(Operation):
    """How counts become a table."""

    kind = "tables"
    needs_counts = True
    float_bins: ClassVar[FloatBins]  # every rule must say; integers have a bin for each level, unless `bins` is given
    kernel = ""  # its name in `file`. Without one, `entries` makes the tables on the host, for every device
    makes_parts = True  # whether that kernel lets several work-groups share a long table
    steps_per_bin = 7  # roughly, in the loops of that kernel

    def __init_subclass__(cls) -> None:
        if not hasattr(cls, "float_bins"):
            raise TypeError(f"{cls.__name__} must set float_bins to one of {', '.join(get_args(FloatBins))}")

    def entries(self, histogram: Histogram) -> Any:
        """Return the table's values at the edges of the bins, or None if the image is to be left as it is.

        The first value may be left out if it is 0. Where the rule has a kernel, this is that kernel's twin.
        """
        raise NotImplementedError

    def range_used(self, histogram: Histogram) -> Range | None:
        """Return the levels between which the table rises, if those are not simply the bounds."""
        return None

    def row_length(self, form: "Form") -> int:
        return ENTRIES + form.ranges.bins


class JointRule(Rule):
    """A rule that makes all the tables of an image together, on the host. It needs no kernel."""

    float_bins = "even"

    def all_entries(self, planes: list[Histogram]) -> list[Any]:
        """Return what `entries` would for each plane, or nothing if the image is to be left as it is.

        The counts of a plane, and so its entries, have two more axes in front: the rows and columns of the windows.
        """
        raise NotImplementedError


class MatrixRule(Operation):
    """How sums and products of the channels become a matrix. That is done on the host, so it has no kernel."""

    kind = "matrices"

    def affine(self, own: Moments, target: Moments | None) -> Affine:
        """Return the map from the image's levels to the target's; or, if the rule has none, to the image's again."""
        raise NotImplementedError

    def row_length(self, form: "Form") -> int:
        return matrix_row(form.pixels.colors)


class Conversion(Operation):
    """From one colour space to another. It measures nothing and has no tables."""

    kind = "conversion"

    def __init__(self, source: str, target: str) -> None:
        self.spaces = source, target
