"""Gives each level the value of the reference's level of the same rank. methods/references.py counts the reference."""

import numpy as np

from ..numerics.arithmetic import Values
from ..planning.layout import Array
from ..planning.operations import Histogram, Rule


class Match(Rule):
    file, kernel, steps_per_bin = "match", "match_tables", 20
    has_own_out_range = True

    def entries(self, histogram: Histogram) -> Values:
        plan, (_, z, _, _, plane) = histogram.plan, histogram.place
        assert plan.target
        row = z * plan.pixels.planes + plane
        return plan.target.edges[row][np.append(0, 1 + _matches(histogram.counts, plan.target.cumulative[row]))]


def _matches(counts: Array, wanted: Array) -> Values:
    """For each bin, the lowest bin of `wanted` whose cumulative share is at least its own."""
    own, total = counts.cumsum(), int(wanted[-1])
    exact = np.int64 if int(own[-1]) * total < 2**63 else object
    return np.searchsorted(wanted.astype(exact) * int(own[-1]), own.astype(exact) * total)


MATCH = Match()
