"""The backend of `auto`, which gives each job to the fastest device that works."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import TYPE_CHECKING, TypeVar, cast

from ..backends.interface import Backend, Piece, Stages
from ..backends.opencl.drivers import forks
from ..errors import InexactError, OutOfMemoryError, UnusableError
from ..planning.plan import Plan
from . import machine, ranking
from .ranking import Load

if TYPE_CHECKING:
    from ..backends.opencl.backend import OpenCLBackend

T = TypeVar("T")

USUAL_LOAD = Load("global colour", 1080 * 1920 * 3)

_expected_jobs = math.inf


@contextlib.contextmanager
def expecting(jobs: int) -> Iterator[None]:
    """Let `auto` start a device, within this block, only if it would win its start back over so many jobs."""
    global _expected_jobs
    before, _expected_jobs = _expected_jobs, max(jobs, 1)
    try:
        yield
    finally:
        _expected_jobs = before


class Automatic:
    """Whether a device works shows only when it is used, so none is started before a job is given to it."""

    def __init__(self) -> None:
        self._lock = forks.new_lock()
        self._working = ranking.default_order(machine.all_hardware())
        self._inexact: list[str] = []  # these work, but can differ from the others by a level
        self._speeds = machine.measured_speeds()
        self._started: set[str] = set()
        self._untold = {} if self._working else {"": machine.why_no_opencl()}  # why each device was skipped

    def choice(self) -> str:
        """Return the id of the device that a usual job gets, once that has passed its probe."""
        while (id := self._order_for(USUAL_LOAD)[0]) != "numpy":
            hardware = machine.hardware_of(id)
            try:
                if hardware.obstacle() or not hardware.is_proven:
                    cast("OpenCLBackend", self._backend(id)).runtime()
                break
            except UnusableError as error:
                self._skip(id, error, f"{id} cannot be used: {error}")
        self._tell(id)
        return id

    def piece_limit(self, plan: Plan) -> int:
        return self._backend(self._order_for(_load_of(plan, Piece()))[0]).piece_limit(plan)

    def run(self, plan: Plan, piece: Piece, work: Callable[[Stages], T]) -> T:
        while True:
            id = self._device_for(plan, piece)
            try:
                result = self._backend(id).run(plan, piece, work)
            except UnusableError as error:
                self._skip(id, error, str(error))
                if piece.image is not None and piece.image.size > self.piece_limit(plan):
                    raise OutOfMemoryError("the piece is too large for the next device") from error
            else:
                self._started.add(id)
                if self._untold:
                    self._tell(id)
                return result

    def _device_for(self, plan: Plan, piece: Piece) -> str:
        if not self._speeds:
            return (self._working or self._inexact or ["numpy"])[0]
        fastest = self._order_for(_load_of(plan, piece))[0]
        if piece.image is None or piece.image.size <= self._backend(fastest).piece_limit(plan):
            return fastest
        return self._order_for(_load_of(plan, Piece()))[0]  # the device that the piece was cut for

    def _order_for(self, load: Load) -> list[str]:
        starts = {id: 1 / _expected_jobs for id in self._working if id not in self._started}
        return [*ranking.fastest_first(self._working, self._speeds, load, starts), *self._inexact, "numpy"]

    def _backend(self, id: str) -> Backend:
        return machine.named_backend(id, forks.generation, must_be_exact=id not in self._inexact)

    def _skip(self, id: str, error: UnusableError, cause: str) -> None:
        # The lists are replaced rather than changed, since other threads read them without the lock.
        with self._lock:
            if isinstance(error, InexactError):
                if id in self._working:
                    self._inexact, self._untold[id] = [*self._inexact, id], cause
            elif id in self._working or id in self._inexact:
                self._inexact, self._untold[id] = [each for each in self._inexact if each != id], cause
            self._working = [each for each in self._working if each != id]

    def _tell(self, chosen: str) -> None:
        with self._lock:
            untold, self._untold = self._untold, {}
        untold.pop(chosen, None)  # an inexact device that is used after all gives its own warning
        if untold:
            using = "NumPy, which is slower" if chosen == "numpy" else chosen
            warnings.warn(f"clhe is using {using}: {'; '.join(untold.values())}", stacklevel=1)


@cache
def automatic_backend(generation: int) -> Automatic:
    """Return this process's own. A forked child gets a new one, since it is of another generation."""
    return Automatic()


def _load_of(plan: Plan, piece: Piece) -> Load:
    """Return the load of a piece, or that of one whole image if the piece has no pixels."""
    whole = math.prod(axis.size for axis in plan.windows.axes) * plan.pixels.channels
    return Load(ranking.kind_of_load(plan), whole if piece.image is None else piece.image.size)
