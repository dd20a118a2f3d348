"""The step that makes tables or matrices on the host. Counting and applying stay on the device."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ....planning.layout import Array
from ....planning.plan import Plan
from ...interface import Handle
from .execution import Execution
from .memory import OnDevice


@dataclass
class HostTables:
    """A step of a script, so that a warm call repeats it without planning."""

    make: Callable[..., Array]
    plan: Plan
    handles: Sequence[Handle]
    tables: OnDevice | None = None  # where they go; that is known once they have been made

    def __call__(self, execution: Execution) -> None:
        assert self.tables
        execution.upload(self.made(execution), self.tables)

    def made(self, execution: Execution) -> Array:
        arrays = [execution.download(each) if type(each) is OnDevice else each for each in self.handles]
        tables = self.make(self.plan._replace(numbers=execution.numbers), *arrays)
        if execution.stopwatch:
            execution.stopwatch.lap("host", "make the tables on the host")
        return tables
