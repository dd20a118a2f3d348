"""What the rest of clhe may ask of a rule. The rules themselves are in clhe/rules/."""

from typing import TYPE_CHECKING, Any, NamedTuple

from .layout import Array, Range
from .moments import Affine, Moments

if TYPE_CHECKING:
    from .form import Form
    from .plan import Numbers, Plan


class Histogram(NamedTuple):
    """What a rule is given to make one table from."""

    plan: "Plan"
    numbers: "Numbers"  # of its image
    bounds: Array  # its row
    bins: int  # in use
    counts: Any  # int64, one for each bin in use; None for a rule that needs no counts
    place: tuple[int, ...]  # its image, Z, Y, X and plane
    all_counts: Any  # of all windows, indexed by such places


class Rule:
    """How counts become a table, or for a rule without tables, how a pixel becomes another."""

    file = ""  # its OpenCL source, in kernels/rules/
    kernel = ""  # in that file
    steps_per_bin = 7  # roughly, in the loops of that kernel
    needs_counts = True
    needs_percentiles = False  # whether the bounds must first be narrowed to the percentiles of the levels
    measures_grey = False  # whether color="weighted" has its range measured on grey, rather than on all channels
    keeps_offset = False  # whether it matters that samples lie far from 0
    has_own_out_range = False  # whether the result's levels come from elsewhere, as from a reference
    takes_empty_range = False
    takes_range_from_counts = False  # whether `range_used` needs the counts
    spaces: tuple[str, str] | None = None  # from and to, if it converts colours and has no tables

    def entries(self, histogram: Histogram) -> Any:
        """The NumPy twin of the kernel. It gives the table's values at the edges of the bins.

        It may leave out the first, if that is 0. None says that the image is to be left as it is.
        """
        raise NotImplementedError

    def rounds_like_opencv(self, form: "Form") -> bool:
        """Whether tables are made with OpenCV's float32 arithmetic, which is not exact."""
        return False

    def check(self, form: "Form") -> None:
        """Raise ValueError if the rule cannot serve this form."""

    def range_used(self, histogram: Histogram) -> Range | None:
        """The levels between which the table rises, if those are not simply the bounds."""
        return None

    # A rule has no state but its attributes. Equal ones find the same cached plans, also after pickling.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((type(self), self.spaces))


class MatrixRule(Rule):
    """How sums and products of the channels become a matrix. That is done on the host, so it has no kernel."""

    def affine(self, own: Moments, target: Moments | None) -> Affine:
        """From the image's levels to the target's; or, if the rule has none, to the image's again."""
        raise NotImplementedError
