"""The step that makes the tables of a rule that has no kernel. Counting and applying stay on the device."""

from dataclasses import dataclass

from ....numerics.tables import make_tables
from ....planning.plan import Plan
from ...interface import Handle
from .execution import Execution
from .memory import OnDevice


@dataclass(frozen=True)
class HostTables:
    """A step of a script, so that a warm call repeats it without planning."""

    plan: Plan
    counts: Handle | None
    bounds: Handle
    tables: OnDevice

    def __call__(self, execution: Execution) -> None:
        counts, bounds = (execution.download(it) if type(it) is OnDevice else it for it in (self.counts, self.bounds))
        assert bounds is not None
        tables = make_tables(self.plan._replace(numbers=execution.numbers), counts, bounds)
        if execution.stopwatch:
            execution.stopwatch.lap("host", "make the tables on the host")
        execution.upload(tables, self.tables)
