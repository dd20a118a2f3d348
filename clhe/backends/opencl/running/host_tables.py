"""The step that makes tables or matrices on the host. Counting and applying stay on the device."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....planning.layout import Array
from ....planning.plan import Plan
from ...interface import Handle
from .execution import Execution
from .memory import OnDevice

# Kernels must not write this buffer, since Oclgrind loses track of what lies behind the host's write.
TABLES = "tables from the host"


@dataclass(frozen=True)
class HostTables:
    """A step of a script, so that a warm call repeats it without planning."""

    make: Callable[..., Array]
    plan: Plan
    handles: Sequence[Handle]

    def __call__(self, execution: Execution) -> OnDevice:
        arrays = [execution.peek(each) if type(each) is OnDevice else each for each in self.handles]
        plan = self.plan if self.plan.numbers is execution.numbers else self.plan._replace(numbers=execution.numbers)
        tables = self.make(plan, *arrays)
        if execution.stopwatch:
            execution.stopwatch.lap("host", "make the tables on the host")
        execution.pool.get(TABLES, tables.nbytes)
        execution.upload(tables, on_device := OnDevice(TABLES, tables.shape, np.float32))
        return on_device
