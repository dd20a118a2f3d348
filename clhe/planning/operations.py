"""The three kinds of operation, and what the rest of clhe may ask of each. The rules themselves are in methods/."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

from .bounds import Bounds
from .layout import Array, Range
from .moments import Affine, Moments, matrix_row
from .ranges import Mixing

if TYPE_CHECKING:
    from .form import Form
    from .plan import Numbers, Plan

OperationKind = Literal["tables", "matrices", "conversion"]
# How a whole image of floats is binned: in "even" bins across its range; in "ranked" ones of about equal counts, where
# no range is stated; or always in "fine" ones, which are narrow both where samples are many and where they are few.
FloatBins = Literal["even", "ranked", "fine"]

Curve = Callable[[Array], Array]  # from float64 levels to 0..1

# A table is a float32 row: a flag, the value at the lower edge of the first bin, then the value at the upper
# edge of each bin. Values run from 0 to Form.top. The flag is 0 where there is nothing to go by.
USABLE, FIRST_EDGE, ENTRIES = 0, 1, 2


class Histogram(NamedTuple):
    """What a rule is given to make one table from."""

    plan: "Plan"
    numbers: "Numbers"  # of its image
    bounds: Bounds  # its row
    bins: int  # in use
    counts: Any  # in the rule's count_type, one for each bin in use; None for a rule that needs no counts
    place: tuple[Any, ...]  # its image, Z, Y, X and plane
    all_counts: Any  # of all windows, indexed by such places


class Operation:
    """What is done to the pixels: they go through tables, through a matrix, or into another colour space."""

    kind: ClassVar[OperationKind]  # engine/recipes.py has the way to fit and to apply each
    file = ""  # the source of a rule's kernel, in kernels/rules/
    needs_counts = False
    needs_percentiles = False  # whether the bounds must first be narrowed to the percentiles of the levels
    measures_grey = False  # whether color="weighted" has its range measured on grey, rather than on all channels
    kept_offset: float = (
        0  # how many times their own width host-converted dtypes must still lie from 0, if they are shifted
    )
    has_own_out_range = False  # whether the result's levels come from elsewhere, as from a reference
    takes_empty_range = False
    is_line = False  # whether its table runs straight from the lowest bound to the highest, but for gamma and strength
    keeps_units = False  # whether its result stays on the image's own scale, rather than fill the output range
    own_mixing: Mixing | None = None  # where it mixes `strength` in itself

    @property
    def given(self) -> "Operation":
        """Return the operation that applies what this one has fitted, and knows nothing of how that was made."""
        return self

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


class TableRule(Operation):
    """Its pixels go through lookup tables. A method has one of the three subclasses, which say how those are made."""

    kind = "tables"
    # How a whole image of floats is binned. Integers have a bin for each level, unless `bins` is given.
    count_type: ClassVar[str] = "int64"
    float_bins: ClassVar[FloatBins] = "even"

    @property
    def given(self) -> Operation:
        return GIVEN_TABLES

    def row_length(self, form: "Form") -> int:
        return ENTRIES + form.ranges.bins


class Rule(TableRule):
    """How a histogram becomes a curve, on the host. It knows nothing of depth, rounding, gamma or strength.

    Both methods get rising float64 `levels`, and the number of samples at each as `counts`.
    """

    needs_counts = True
    float_bins = "fine"

    def __init_subclass__(cls) -> None:
        if cls.curve is Rule.curve:
            raise TypeError(f"{cls.__name__} must define curve(levels, counts), with values from 0 to 1")

    def interval(self, levels: Array, counts: Array) -> Range | None:
        """Return the levels that become black and white, or None for all. A stated `in_range` outranks it."""
        return None

    def curve(self, levels: Array, counts: Array) -> Array | None:
        """Return a value from 0 to 1 for each level, or None to leave the image as it is.

        Here the levels run from 0 to 1 across the interval, and those outside it are at its ends.
        """
        raise NotImplementedError


class JointRule(TableRule):
    """Like a Rule, but it makes all the curves of an image together."""

    needs_counts = True

    def curves(self, planes: list[Histogram]) -> list[Curve | None]:
        """Return a curve for each plane, or nothing if the image is to be left as it is.

        The counts of a plane, and so its curve's values, have two more axes in front: the windows' rows and columns.
        """
        raise NotImplementedError


class KernelRule(TableRule):
    """Its tables are made on the device, by `kernel` in `file`."""

    needs_counts = True
    kernel = ""
    steps_per_bin = 7  # roughly, in its loops

    def entries(self, histogram: Histogram) -> Any:
        """Return what the kernel writes: the values at the edges of the bins, from 0 to `Form.top`.

        The first may be left out if it is 0. None leaves the image as it is.
        """
        raise NotImplementedError

    def range_used(self, histogram: Histogram) -> Range | None:
        """Return the levels between which the table rises, if those are not simply the bounds."""
        return None


class MatrixRule(Operation):
    """How sums and products of the channels become a matrix. That is done on the host, so it has no kernel."""

    kind = "matrices"
    keeps_units, own_mixing = True, "in_matrix"

    @property
    def given(self) -> Operation:
        return GIVEN_MATRICES

    def affine(self, own: Moments, target: Moments | None) -> Affine:
        """Return the map from the image's levels to the target's; or, if the rule has none, to the image's again."""
        raise NotImplementedError

    def row_length(self, form: "Form") -> int:
        return matrix_row(form.pixels.colors)

    def fills_result(self, form: "Form") -> bool:
        """Return whether the image's measured range becomes the result's, as it must above 8 bits in another dtype."""
        is_high_depth = form.pixels.source != "uint8"
        return form.pixels.converts and is_high_depth and form.ranges.unstated and not self.has_own_out_range


class Conversion(Operation):
    """From one colour space to another. It measures nothing and has no tables."""

    kind = "conversion"

    def __init__(self, source: str, target: str) -> None:
        self.spaces = source, target


GIVEN_TABLES, GIVEN_MATRICES = TableRule(), MatrixRule()
