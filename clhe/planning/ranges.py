"""The levels that a call reads and writes, and how those that it reads are found and binned."""

from typing import Literal, NamedTuple

from .layout import Range

MAX_BINS = 65536

# Where `strength` is mixed in. The three after "none" mix the method's answer with a straight line: in each table, for
# each level as it is looked up, or in the matrix. The last two mix each finished sample with the old one, which for
# "on_unit_scale" is first taken to 0..1 from the smallest range that holds both the image and 0..1.
Mixing = Literal["none", "in_tables", "in_levels", "in_matrix", "as_it_was", "on_unit_scale"]
# How each image narrows in_range; "fixed" is not at all.
# "trimmed" leaves out hot pixels, and "outliers" long tails too.
Ends = Literal["fixed", "extremes", "trimmed", "outliers", "percentiles", "white"]


class Binning(NamedTuple):
    """A way to count that is not a method's own histogram. engine/ranges.py has the names."""

    name: Literal["offsets", "thirds", "digits", "coarse", "highest", "sums"]
    bins: int
    of_samples: bool = False  # rather than of the levels that the method counts
    shift: int = 0  # of the digits; for sums, the width of a cell
    is_sparse: bool = False  # whether at most about fifty rows are counted


class Ranges(NamedTuple):
    in_range: Range
    ends: Ends
    unstated: bool  # whether the caller gave neither in_range nor bits
    out_range: Range
    bins: int
    ranked: bool = False  # whether floats get bins of about equal counts, rather than of equal widths
    band_ranges: tuple[Range, ...] = ()  # if the caller gave one for each band; in_range then holds them all
    unit: Range | None = None  # what the values 0 and 1 in a real table stand for, if not the ends of out_range
    writes_as_read: bool = (
        False  # whether host-converted dtypes come back with the shift and scale that they were read with
    )
    line: Range | None = None  # the levels that the straight line of `strength` spans, if not the range that is read
    mixing: Mixing = "none"  # strength.py chooses it
    has_stated_ends: bool = False  # whether the caller gave in_range, which then outranks a rule's own interval
    cuts_clouds: bool = False  # whether a range that is trimmed also ends near the 2nd and 98th percentile
    binning: Binning | None = None  # set while the range is still being found

    @property
    def measured(self) -> bool:
        return self.ends != "fixed"

    @property
    def mixes_samples(self) -> bool:
        return self.mixing in ("as_it_was", "on_unit_scale")
