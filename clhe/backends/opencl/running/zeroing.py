"""Keeps the counters of the GPU kernels at 0 between calls, so that a warm call needs no launch to clear them.

Work-groups add to the counters atomically, so those must start at 0. The kernel that applies the tables clears them
on its way, since nothing reads them by then.
"""

from .execution import Execution
from .kernel import Command

COUNTERS = "counters"  # the purpose of their buffer


class Zeroing:
    """The two steps of a script that keep track of the counters of one count."""

    def __init__(self, clearing: list[Command], words: int) -> None:
        self._clearing, self.words = clearing, words
        self._words_at_zero = 0  # before the count, and so again once its own are cleared

    def before_counting(self, execution: Execution) -> None:
        """Launch the clearing kernel, unless enough counters are known to be 0."""
        known = execution.pool.words_at_zero.pop(COUNTERS, 0)
        if known < self.words:
            execution.run(self._clearing)
        self._words_at_zero = max(known, self.words)

    def after_applying(self, execution: Execution) -> None:
        execution.pool.words_at_zero[COUNTERS] = self._words_at_zero
