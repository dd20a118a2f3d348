"""The NumPy backend. It is the fallback, and it defines every result.

Its float32 expressions match those in the kernels, operation for operation.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...planning.plan import Plan
from ..interface import NarrowingNeededError, Piece, Stages
from .stages import NumpyStages

T = TypeVar("T")


class NumpyBackend:
    def piece_limit(self, plan: Plan) -> int:
        # Small pieces keep the temporaries small, but each costs a full set of histograms.
        return max(2**19, plan.table_entries)

    def run(self, plan: Plan, piece: Piece, work: Callable[[Stages], T]) -> T:
        if plan.wide:
            raise NarrowingNeededError
        # Pixels that are left out, NaN among them, pass through the arithmetic and are then dropped.
        with np.errstate(invalid="ignore", over="ignore", divide="ignore", under="ignore"):
            return work(NumpyStages(plan, piece))
