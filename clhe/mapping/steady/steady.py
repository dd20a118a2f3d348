"""A method over the frames of a clip, without flicker."""

import inspect
import math
import pickle
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import kind_of, prepared
from ...arrays.adapters import adapter_of
from ...arrays.calling import folded, rebuilt, says_nothing, unfolded
from ...arrays.description import Description
from ...arrays.inferring import inferred
from ...arrays.lazy import DaskArrays
from ...arrays.operands import Operands, arranged_mask, operands
from ...backends.interface import Piece
from ...engine import recipes
from ...engine.masked import without_masked_entries
from ...methods import masking
from ...methods.declaring import METHODS, Kept, method_with_tables
from ...methods.stretch import stretch
from ...planning import arguments
from ...planning.arguments import settings_of
from ...planning.layout import DTYPE_RANGES, Array
from ...planning.plan import Plan
from ...planning.strength import before_strength, faded
from ..fitting import fit
from . import fading, lighting
from .fading import Fade, Frame
from .lighting import Light
from .matrices import steady_matrices
from .tables import steady
from .turn import Place, Turn

MEMORY = ("_format", "_plan", "_kept", "_sketch", "_time", "_fades")  # what frames leave in a Steady
DESCRIBING = ("axes", "nodata", "mask", "device")  # the keywords that say which samples count, and where
RECIPES = {"tables": steady, "matrices": steady_matrices}


class Steady:
    """Enhance the frames of a video without flicker. Call it with each frame in turn.

    Its lookup tables follow a change of lighting at once, and a change of content slowly. A cut resets them, and a fade
    stays a fade.

    Parameters
    ----------
    method : function
        Any of clhe's methods except `sliding_clahe`.
    smoothing : float
        The half-life of a change, in seconds. 0 gives each frame its own tables.
    frame_rate : float
        Frames per second, for calls that give no time.
    **keywords
        Those of the method.

    Raises
    ------
    ValueError, TypeError
        If the method or a keyword is invalid.

    Examples
    --------
    >>> steady = clhe.Steady(clhe.stretch, smoothing=0.5)
    >>> steady(np.array([[10, 20, 50]], np.uint8))
    array([[  0,  64, 255]], dtype=uint8)
    """

    def __init__(
        self, method: Callable[..., Any], smoothing: float = 0.5, frame_rate: float = 30, **keywords: Any
    ) -> None:
        declared = method_with_tables(method)
        self._smoothing = arguments.non_negative("smoothing", smoothing)
        if not arguments.number("frame_rate", frame_rate) > 0:
            raise ValueError(f"frame_rate must be above 0; got {frame_rate!r}")
        inspect.signature(method).bind(None, **keywords)
        self._name, self._keywords, self._interval = declared.name, keywords, 1 / float(frame_rate)
        settings_of(
            {name: it for name, it in declared.split(keywords)[1].items() if not hasattr(it, "is_floating_point")}
        )
        self._format: tuple[Any, ...] = ()  # of the frames so far
        self._turn, self._calls = Turn(), prepared.Calls()
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        """Return the arguments, which every later release reads, and a memory of frames that only this one may."""
        memory = {name: getattr(self, name) for name in MEMORY if hasattr(self, name)}
        settings = {"_name": self._name, "_smoothing": self._smoothing, "_interval": self._interval}
        return settings | {"_keywords": self._keywords, "memory": (_release(), pickle.dumps(memory))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Steady.__init__(
            self, METHODS[state["_name"]].function, state["_smoothing"], **arguments.as_stored(state["_keywords"])
        )
        self._interval = state["_interval"]
        release, memory = state.get("memory", (None, b""))
        if release == _release():
            vars(self).update(pickle.loads(memory))

    def reset(self) -> None:
        """Treat the next frame as the first of a new scene."""
        self._kept: dict[Place, Any] = {}  # curves, or the map of a matrix
        self._sketch: Array | None = None
        self._time: float | None = None
        self._fades: list[Fade] = []  # one for each image of a batch

    @overload
    def __call__(
        self, frame: Kept, time: float | None = None, mask: Any = None, out: Any = None, **shared: Any
    ) -> Kept: ...
    @overload
    def __call__(
        self, frame: ArrayLike, time: float | None = None, mask: Any = None, out: Any = None, **shared: Any
    ) -> Array: ...
    def __call__(self, frame: Any, time: float | None = None, mask: Any = None, out: Any = None, **shared: Any) -> Any:
        """Enhance the next frame.

        `time` is in seconds, and by default one frame after the last. Other shared keywords hold for this frame alone.

        Returns
        -------
        array
            Of the frame's kind.

        Raises
        ------
        ValueError, TypeError
            If an argument is invalid, or the frame is a Dask array.
        """
        time = None if time is None else arguments.number("time", time)  # unsigned ones would wrap round below
        if time is not None and not math.isfinite(time):
            raise ValueError(f"time must be finite; got {time!r}")
        method = METHODS[self._name]
        keywords = self._keywords | shared | {name: it for name, it in (("mask", mask), ("out", out)) if it is not None}
        if not self._smoothing:
            return method.function(frame, **keywords)
        if says_nothing(frame, keywords):
            return self._on_plain_array(frame, time, keywords)
        # Whether the last channel is alpha is decided by the first frame.
        alpha = self._format[1].alpha if self._format and self._format[0].channels in (2, 4) else None
        call = inferred(frame, keywords, method.needs._replace(pools=True, fallback=lambda _: Description(alpha=alpha)))
        pixels, own = folded(call)
        own["out"] = adapter_of(frame).buffer_for(frame, own.get("out"), pixels, (), pixels.dtype)
        return rebuilt(frame, unfolded(self._on_plain_array(pixels, time, own), call), call, keywords)

    def _on_plain_array(self, frame: Any, time: float | None, keywords: dict[str, Any]) -> Any:
        if not masking.may_need_scale(frame, keywords):
            return self._next(frame, time, keywords)
        # The first frame's scale holds for all, or the result would flicker with each frame's extremes.
        given, is_alike = arguments.respelled(keywords), bool(self._format) and self._format[0].dtype == frame.dtype
        own = (
            given | {"out_range": self._format[1].out_range}
            if is_alike and given.get("out_range") is None
            else masking.with_own_scale(frame, given, METHODS[self._name].scale)
        )
        return masking.with_protected_scaled(lambda pixels, its: self._next(pixels, time, its), frame, given, own)

    def _next(self, frame: Any, time: float | None, keywords: dict[str, Any]) -> Any:
        """Return the next frame enhanced. It is a plain array."""
        options = {name: value for name, value in keywords.items() if name not in METHODS[self._name].defaults}
        given = operands(frame, options)
        if isinstance(given.kind, DaskArrays):
            raise TypeError("Steady needs each frame in turn, not a Dask array; pass frame.compute()")
        now = time if time is not None else 0.0 if self._time is None else self._time + self._interval
        format = given.layout, given.settings._replace(masks_transparent=False), given.settings.masks_transparent
        if format[:2] != self._format[:2] or (self._time is not None and now < self._time):
            self.reset()
        if format != self._format:
            self._calls.clear()  # they were prepared with the old plan
            method = METHODS[self._name]
            self._plan, self._format = method.plan(given, method.split(keywords)[0]), format
        elapsed, self._time = now - (now if self._time is None else self._time), now
        # Rounded, so that no system's last digit can change a result.
        share = round(1 - 2 ** (-elapsed / self._smoothing), 6)
        sketch = lighting.sketch(self._plan, _sample_of(given))
        lasting = self._lasting(sketch)
        going_on, fades = {image for image, _, _ in lasting}, []
        for image, (fade, own) in enumerate(zip(self._fades or [Fade()] * len(sketch), sketch, strict=True)):
            contrast = fading.contrast_of(own)
            is_flat = contrast == 0 and _is_flat(given, image)
            fades.append(fade.followed_by(Frame(contrast, is_flat, image not in going_on, elapsed, share), self._plan))
        # What was learned from a nearly blank frame says little of the scene that comes out of it.
        turn, strengths = self._turn, [each.strength for each in fades]
        turn.lasting = {place: each for place, each in lasting.items() if not fades[place[0]].is_emerging}
        turn.new, turn.share = {}, share

        def planned(*_: object) -> tuple[Operands, Plan, recipes.Recipe]:
            plan, weakening = before_strength(faded(self._plan, strengths))
            return given, plan, partial(RECIPES[plan.form.operation.kind], weakening=weakening, turn=turn)

        # In a fade each frame has a plan of its own.
        result = prepared.call(
            "steady" if min(strengths) == 1 else None, planned, frame, options, own_calls=self._calls
        )
        self._kept, self._sketch, self._fades = turn.new, sketch, fades
        return result

    def _lasting(self, sketch: Array) -> dict[Place, tuple[Any, Light]]:
        """Return what was kept of the images whose scene goes on, with what has become of their light."""
        lasting: dict[Place, tuple[Any, Light]] = {}
        step = float(not self._plan.pixels.source.startswith("float"))
        for image in range(len(sketch)):
            places = [place for place in self._kept if place[0] == image]
            if places and self._sketch is not None:
                lights = [lighting.relate(self._sketch[place], sketch[place], step) for place in places]
                if not lighting.is_cut(lights):
                    lasting |= {place: (self._kept[place], light) for place, light in zip(places, lights, strict=True)}
        return lasting


def _release() -> str:
    return str(sys.modules["clhe"].__version__)


def _is_flat(frame: Operands, image: int) -> bool:
    """Return whether all that is counted of an image is one colour. A sparse sample could miss a few stars."""
    described = {name: frame.options.get(name) for name in DESCRIBING} | {"alpha": frame.settings.alpha}
    ranges = np.reshape(
        fit(stretch, frame.image, color="channels", percentiles=(0, 100), **described).ranges,
        (frame.layout.images, -1, 2),
    )
    return not (ranges[image, :, 0] < ranges[image, :, 1]).any()


def _sample_of(frame: Operands) -> Piece:
    """Return a sparse sample of a frame, on the host."""
    depth, height, width = frame.layout.sides
    steps = [1 if frame.layout.banded else max(depth // 4, 1)]
    steps += [max(side // lighting.SAMPLES_ACROSS, 1) for side in (height, width)]
    sparse = (slice(None), *(slice(None, None, step) for step in steps))
    mask = frame.mask
    if mask is not None and kind_of(mask).has_own_device:
        mask = arranged_mask(frame.options["mask"].get(), frame.layout)
    mask = None if mask is None else mask[sparse]
    if not frame.kind.has_own_device:
        sample = frame.layout.arrange(frame.image)[sparse]
        return Piece(*without_masked_entries(sample, mask)) if np.ma.isMaskedArray(sample) else Piece(sample, mask)
    # A stretch of an empty range copies, which PyOpenCL cannot do with strides.
    view = frame.image[tuple(sparse["NZYX".find(axis)] if axis != "C" else slice(None) for axis in frame.layout.axes)]
    copying: Any = {"in_range": (0, 0), "out_range": DTYPE_RANGES[view.dtype.name], "color": "shared", "alpha": False}
    copy = stretch(view, **copying | {"axes": frame.layout.axes, "device": frame.options.get("device")})
    return Piece(frame.layout.arrange(copy.get()), mask)
