"""`clhe run --joint`: feeds the files to the library's joint stages, once for each pass."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ..api.matching import plan_and_target
from ..api.operands import operands
from ..backends.interface import Target
from ..cli.terminal import complain
from ..engine import recipes
from ..engine.joint import JointStages, Member, kind_of
from ..files import FileError, Picture
from ..planning import planner
from ..planning.layout import Array
from ..planning.plan import Plan, Rule
from .job import INPUT_ERRORS, Job, cause_of
from .paths import Task
from .workers import for_each_picture


class Joint:
    """After it is made, `tasks` are those whose files could be counted, and `enhance` serves each of them."""

    def __init__(self, job: Job, tasks: list[Task]) -> None:
        self._job, self.tasks = job, list(tasks)
        while self.tasks:
            try:
                self._plan, target = self._lead(job.read(self.tasks[0].source))
            except INPUT_ERRORS as error:
                complain(f"{self.tasks.pop(0).source}: {cause_of(error)}")
            else:
                self._leader = self.tasks[0].source
                self._stages = JointStages(self._plan, self._visit, job.device)
                recipes.enhance(self._plan, self._stages, range(1), target)
                return

    def enhance(self, picture: Picture) -> Picture:
        return self._job.enhance(
            self._ordered(picture), lambda pixels, **keywords: self._stages.write(self._member(pixels, keywords))
        )

    def _ordered(self, picture: Picture) -> Picture:
        """Tables for each channel need all files to have their channels in one order."""
        return picture.in_order(bgr=False) if self._job.flags.color == "channels" or not picture.is_color else picture

    def _lead(self, picture: Picture) -> tuple[Plan, Target | None]:
        picture = self._ordered(picture)
        given = operands(*self._job.call(picture))
        if self._job.method == "match":
            return plan_and_target(given, self._job.reference_call(picture).pixels)
        return self._plan_for(given), None

    def _plan_for(self, given: Any) -> Plan:
        method, own = self._job.method, self._job.own
        if method == "stretch":
            return planner.stretch_plan(given.layout, given.settings, own.get("percentiles", (0, 100)), shortcut=False)
        return planner.global_plan(
            given.layout, given.settings, Rule(own.get("rule", "opencv") if method == "equalize" else method)
        )

    def _member(self, pixels: Array, keywords: dict[str, Any]) -> Member:
        given = operands(pixels, keywords)
        plan = self._plan_for(given)
        if kind_of(plan) != kind_of(self._plan):
            raise FileError(f"--joint needs the same depth and number of bands as in {self._leader}")
        return Member(given, replace(plan, out_range=self._plan.out_range))

    def _visit(self, function: Callable[[Member], Array]) -> Iterator[Array]:
        def work(task: Task, picture: Picture) -> Array:
            return function(self._member(*self._job.call(self._ordered(picture))))

        tasks, self.tasks = self.tasks, []
        for task, found in for_each_picture(self._job, tasks, "Counting", work):
            self.tasks.append(task)
            yield found
