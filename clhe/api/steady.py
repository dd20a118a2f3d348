"""A method over the frames of a clip, without flicker."""

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..engine.steadying import Memory, steady
from ..planning import arguments
from ..planning.layout import DTYPE_RANGES
from ..planning.plan import HIGHEST, LOWEST
from ..planning.planner import FLOAT_BINS
from ..planning.rebasing import rebase_of
from . import jobs, methods
from .arrays.lazy import DaskArrays
from .keywords import settings_of
from .operands import Operands, operands
from .scene_changes import CutFinder

JOBS: dict[Any, Callable[..., jobs.Job]] = {
    methods.equalize: jobs.equalize,
    methods.stretch: jobs.stretch,
    methods.clahe: jobs.clahe,
    methods.region_equalize: jobs.region_equalize,
    methods.match: jobs.match,
}


class Steady:
    """Call it with each frame in turn. Its tables follow the content slowly, and start afresh at a cut.

    Parameters
    ----------
    method : function
        `clhe.equalize`, `stretch`, `clahe`, `region_equalize` or `match`.
    smoothing : float
        The half-life of a change, in seconds. 0 gives each frame its own tables.
    frame_rate : float
        Frames a second, for calls that give no time.
    **keywords
        Those of the method.

    Examples
    --------
    >>> steady = clhe.Steady(clhe.stretch, smoothing=0.5)
    >>> steady(np.array([[10, 20, 50]], np.uint8))
    array([[  0,  64, 255]], dtype=uint8)
    """

    def __init__(
        self, method: Callable[..., Any], smoothing: float = 0.5, frame_rate: float = 30, **keywords: Any
    ) -> None:
        if method is methods.sliding_clahe:
            raise ValueError("sliding_clahe has no tables to smooth; call it on each frame, or use clahe")
        if method not in JOBS:
            raise ValueError(
                f"method must be one of {', '.join('clhe.' + each.__name__ for each in JOBS)}; got {method!r}"
            )
        self._smoothing = arguments.non_negative("smoothing", smoothing)
        if not arguments.number("frame_rate", frame_rate) > 0:
            raise ValueError(f"frame_rate must be above 0; got {frame_rate!r}")
        self._method, self._keywords, self._interval = method, keywords, 1 / frame_rate
        bound = inspect.signature(method).bind(None, **keywords)
        bound.apply_defaults()
        self._options = bound.arguments.pop("options")
        self._own = {name: value for name, value in bound.arguments.items() if name != "image"}
        self._settings = settings_of(self._options)
        self._kind: tuple[Any, ...] = ()  # of the frames so far
        self.reset()

    def reset(self) -> None:
        """Take the next frame for the first of a new scene."""
        self._cuts, self._memory = CutFinder(), Memory()
        self._time: float | None = None

    def __call__(self, frame: Any, time: float | None = None, mask: Any = None, out: Any = None) -> Any:
        """The enhanced frame. `time` is in seconds, and by default one frame after the last."""
        extra = {name: value for name, value in (("mask", mask), ("out", out)) if value is not None}
        if time is not None and not math.isfinite(arguments.number("time", time)):
            raise ValueError(f"time must be finite; got {time!r}")
        if not self._smoothing:
            return self._method(frame, **self._keywords | extra)
        given = operands(frame, self._options | extra, self._settings if mask is None else None)
        if isinstance(given.kind, DaskArrays):
            raise TypeError("Steady needs each frame in turn, not a Dask array; pass frame.compute()")
        now = time if time is not None else 0.0 if self._time is None else self._time + self._interval
        if (given.layout.shape, given.layout.dtype, given.settings) != self._kind or (
            self._time is not None and now < self._time
        ):
            self._start(given)
        elapsed, self._time = now - (now if self._time is None else self._time), now
        if self._cuts.is_cut(given):
            self._memory = Memory()
            self._frame_by(given)
        # Rounded, so that no system's last digit can change a result.
        share, old, new = round(1 - 2 ** (-elapsed / self._smoothing), 6), self._memory, Memory()
        recipe = partial(steady, target=self._job.target, old=old, new=new, share=share)
        if self._is_exact or old.ends or old.tables:
            result = given.transform(self._job.plan, recipe)
        else:
            given.summarize(self._job.plan, partial(recipe, writes=False), (0,), np.float64)
            result = self._method(frame, **self._keywords | extra)
        self._memory = new
        return result

    def _start(self, given: Operands) -> None:
        self.reset()
        self._job = JOBS[self._method](given, **self._own)
        self._is_exact = not self._job.plan.ranked
        if self._job.plan.ranked:  # ranked bins are new in each frame, so their tables cannot be mixed
            even = JOBS[self._method](given._replace(settings=given.settings._replace(bins=FLOAT_BINS)), **self._own)
            self._job = even._replace(plan=replace(even.plan, ends="strays"))
        self._needs_frame = self._job.plan.source not in DTYPE_RANGES and self._job.plan.rebase is None
        self._is_exact &= not self._needs_frame
        self._kind = given.layout.shape, given.layout.dtype, given.settings

    def _frame_by(self, given: Operands) -> None:
        """Wide numbers keep one shift and scale for a whole scene, so that its ranges can be mixed."""
        if self._needs_frame:
            extremes = given.kind.extremes(given, self._job.plan)
            frame = rebase_of(extremes[..., LOWEST].min(), extremes[..., HIGHEST].max())
            self._job = self._job._replace(plan=replace(self._job.plan, rebase=frame))
