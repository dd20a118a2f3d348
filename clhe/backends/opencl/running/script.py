"""The steps that a recipe took on one piece, kept so that they can be run again on other pixels like them."""

from collections.abc import Callable, Sequence

from ....planning.layout import Array
from ...interface import Piece, UnpreparedError
from .execution import Action, Execution, ScriptStep
from .memory import OnDevice


class Script:
    """Steps to run in order. If the host then checks whether a range is settled, each answer has its own sequel."""

    def __init__(self) -> None:
        self.steps: list[ScriptStep] = []
        self.scratch_sizes: dict[str, int] = {}
        self.judged: OnDevice | None = None  # the bounds that are looked at after the steps
        self.sequels: dict[bool, Script] = {}  # by whether those were settled
        self.answer: OnDevice | None = None  # what the host gets at the end
        self._scratch_version: object = None  # that of the buffers which were last found large enough
        self._batched: Sequence[Action] = ()

    def run(self, execution: Execution) -> Array | None:
        pool = execution.pool
        if pool.buffers.version is not self._scratch_version:
            for purpose, size in self.scratch_sizes.items():
                pool.get(purpose, size)
            self._scratch_version = pool.buffers.version
        if execution.stopwatch:
            execution.run(self.steps)
        else:
            self._batched = self._batched or execution.batched(self.steps)
            for step in self._batched:
                step(execution)
        if self.judged:
            sequel = self.sequels.get(execution.are_settled(self.judged))
            if sequel is None:
                raise UnpreparedError
            return sequel.run(execution)
        return execution.download(self.answer) if self.answer else None

    def learn_from(self, other: "Script") -> None:
        """Adopt the sequels, at any depth, that only the other script of the same call has recorded."""
        for answer, sequel in other.sequels.items():
            if answer in self.sequels:
                self.sequels[answer].learn_from(sequel)
            else:
                self.sequels[answer] = sequel


def check(holds: Callable[[Piece, Array], bool], bounds: OnDevice, execution: Execution) -> None:
    if not holds(execution.piece, execution.peek(bounds)):
        raise UnpreparedError
