"""What a job means for the frames of a video."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ..arrays.description import Described, Description, range_in_use
from ..arrays.hdr import display_coding
from ..io import FileError
from ..io.raster import HDR_TRANSFERS
from ..io.video import pixels
from ..io.video.coding import coding_of
from ..mapping.mapping import Mapping
from ..mapping.steady.steady import Steady
from ..methods.convert_color import convert_color
from ..methods.declaring import Method
from ..methods.stretch import stretch
from ..planning.layout import Array, Range, usual_range
from .job import Job, Step

NOT_FOR_VIDEO = ("dtype", "axes", "order")
# It takes samples, their time, and where to write the result if it has their shape.
Enhance = Callable[[Array, float | None, Array | None], Array]


def frame_function(job: Job, smoothing: float) -> Callable[[Any], Any]:
    """Return the function that takes each frame of one clip through all the job's methods."""
    if job.reading.bands:
        raise FileError("--bands does not apply to a video")
    enhancers = [FrameEnhancer(step, smoothing, job.reading.max_pixels) for step in job.steps]
    return lambda frame: reduce(lambda so_far, enhance: enhance(so_far), enhancers, frame)


class FrameEnhancer:
    """Does one step to frames. It is set up by the first frame that it is called with."""

    def __init__(self, step: Step, smoothing: float, max_pixels: int | None) -> None:
        if unfit := [name for name in NOT_FOR_VIDEO if step.keywords.get(name)]:
            raise FileError(f"--{unfit[0]} does not apply to a video, whose stream says what its pixels are")
        self._step, self._smoothing, self._max_pixels, self._format = step, smoothing, max_pixels, None
        self._enhance: Enhance
        self._on_luma: bool

    def __call__(self, frame: Any) -> Any:
        if frame.format.name != self._format:
            self._start(frame)
        if not self._on_luma:
            return pixels.through_rgb(frame, partial(self._in_place, time=frame.time))
        self._in_place(pixels.samples_of(frame), frame.time)
        return frame

    def _in_place(self, samples: Array, time: float | None) -> None:
        if samples.ndim == 3 and self._step.keywords.get("color") == "gray":
            samples[..., :3] = self._enhance(samples, time, None)[..., None]
        else:
            self._enhance(samples, time, samples)

    def _start(self, frame: Any) -> None:
        (method, given), self._format = self._step, frame.format.name
        if frame.width * frame.height > (self._max_pixels or math.inf):
            raise FileError(
                f"a frame has {frame.width * frame.height} pixels, more than --max-pixels ({self._max_pixels})"
            )
        if hasattr(given.get("mask"), "pixels"):
            given = given | {"mask": np.rot90(given["mask"]._raster.counted(), -frame.rotation // 90)}
        if isinstance(method, Mapping):  # it was fitted on pictures, so it gets the frames as RGB
            self._on_luma, self._enhance = False, partial(_through_mapping, method, given)
            return
        color, coding = given.get("color") or method.color, coding_of(frame)
        # A weakened stretch starts from the dtype's whole range, which limited luma does not have.
        needs_full_range = method.in_range_is_ends and given.get("strength", 1) != 1 and not coding.is_full
        self._on_luma = pixels.has_luma_plane(coding) and (color == "ycrcb" or coding.is_grey) and not needs_full_range
        dtype = np.dtype(np.uint8 if coding.depth <= 8 else np.uint16)
        stated = (
            pixels.luma_keywords(coding, method.in_range_is_ends) if self._on_luma else {"bits": 8 * dtype.itemsize}
        )
        signal: Any = stated.get("out_range") or (0, 2 ** stated.get("bits", 8 * dtype.itemsize) - 1)
        transfer = None if given.keys() & {"in_range", "out_range"} else HDR_TRANSFERS.get(frame.color_trc)
        stated = {"bits": 16} if transfer else stated
        keywords = {"alpha": True} | {name: it for name, it in stated.items() if (name, it) != ("bits", 8)} | given
        if method.takes_reference and method.color and self._on_luma:
            levels = (0, 65535) if transfer else signal
            keywords["reference"] = _luma_of(
                given["reference"], levels, np.dtype("u2" if transfer else dtype), given["device"]
            )
        self._enhance = _steadied(method, self._smoothing, keywords)
        if transfer:
            self._enhance = _AsDisplayed(self._enhance, partial(display_coding, transfer, signal))


class _AsDisplayed:
    """Enhances HDR frames as a standard display shows them. None comes out above the clip's peak so far."""

    def __init__(self, enhance: Enhance, coding_for_peak: Callable[[int], Any]) -> None:
        self._enhance, self._coding_for_peak, self._peak = enhance, coding_for_peak, 0

    def __call__(self, samples: Array, time: float | None, out: Array | None) -> Array:
        colors = samples[..., :3] if samples.ndim == 3 else samples
        self._peak = max(self._peak, int(colors.max()))
        coding = self._coding_for_peak(self._peak)
        result: Array = coding.decode(self._enhance(coding.encode(colors), time, None))
        if out is not None:
            colors[...] = result
        return result


def _luma_of(reference: Any, levels: Range, dtype: np.dtype[Any], device: Any) -> Any:
    """Return a reference as the frames' luma is: grey, at their depth and in their range."""
    from ..io.color_spaces import in_space_of

    raster = in_space_of(reference._raster, None)
    colors = np.atleast_3d(raster.pixels)[..., : raster.channels - raster.has_alpha]
    own = range_in_use(colors, raster.bits, raster.nodata) if colors.itemsize > 1 else usual_range(colors.dtype.name)
    unit = stretch(
        colors[..., :3] if colors.shape[2] >= 3 else colors[..., [0, 0, 0]],
        in_range=own,
        dtype=np.float32,
        device=device,
    )
    luma = np.rint(levels[0] + np.nan_to_num(convert_color(unit, "rgb", "gray", device)) * (levels[1] - levels[0]))
    is_counted = np.isfinite(colors[..., 0]) & (colors[..., 0] != raster.nodata)
    is_counted &= raster.planes[-1] != 0 if raster.has_alpha and raster.planes[-1].any() else True
    return Described(luma.astype(dtype), Description("YX", mask=is_counted))


def _steadied(method: Method, smoothing: float, keywords: dict[str, Any]) -> Enhance:
    if not method.has_tables:
        return lambda frame, time, out: method.function(frame, out=out, **keywords)
    steady = Steady(method.function, smoothing, **keywords)
    return lambda frame, time, out: steady(frame, time, out=out)


def _through_mapping(
    mapping: Mapping, keywords: dict[str, Any], rgb: Array, time: float | None, out: Array | None
) -> Array:
    """Apply a mapping in place. One of grey takes each channel for a grey image, and a grey result fills all three."""
    colors = rgb[..., :3]
    if mapping.bands == (1,):
        planes = np.moveaxis(colors, 2, 0)
        planes[...] = mapping(planes, **keywords, axes="NYX")
    else:
        red_first: Any = Described(colors, Description("YXC", order="rgb"))
        colors[...] = np.atleast_3d(mapping(red_first, **keywords))
    return rgb
