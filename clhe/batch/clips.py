"""What a job means for the frames of a video."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ..io.files import FileError
from ..io.video import pixels
from ..io.video.coding import coding_of
from ..mapping.mapping import Mapping, apply_described, learned_by
from ..mapping.steady.steady import Steady
from ..methods.convert_color import convert_color
from ..methods.declaring import METHODS
from ..methods.stretch import stretch
from ..planning.layout import Array, usual_range
from .arguments import reference_colors
from .job import Job

NOT_FOR_VIDEO = ("dtype", "axes", "order")


def frame_function(job: Job, smoothing: float) -> Callable[[Any], Any]:
    """Return the function that takes each frame of one clip through all the job's methods."""
    enhancers = [FrameEnhancer(step, smoothing) for step in job.steps]
    return lambda frame: reduce(lambda so_far, enhance: enhance(so_far), enhancers, frame)


class FrameEnhancer:
    """Does one method to frames. It is set up by the first frame that it is called with."""

    def __init__(self, job: Job, smoothing: float) -> None:
        if unfit := [name for name in NOT_FOR_VIDEO if job.shared.get(name)]:
            raise FileError(f"--{unfit[0]} does not apply to a video, whose stream says what its pixels are")
        if job.bands:
            raise FileError("--bands does not apply to a video")
        self._job, self._smoothing, self._format = job, smoothing, None
        self._enhance: Callable[..., Array]
        self._on_luma: bool

    def __call__(self, frame: Any) -> Any:
        if frame.format.name != self._format:
            self._start(frame)
        if not self._on_luma:
            return pixels.through_rgb(frame, partial(self._in_place, time=frame.time))
        self._in_place(pixels.samples_of(frame), frame.time)
        return frame

    def _in_place(self, samples: Array, time: float | None) -> None:
        if samples.ndim == 3 and self._job.shared.get("color") == "gray":
            samples[..., :3] = self._enhance(samples, time)[..., None]
        else:
            self._enhance(samples, time, samples)

    def _start(self, frame: Any) -> None:
        job, self._format = self._job, frame.format.name
        if frame.width * frame.height > (job.max_pixels or math.inf):
            raise FileError(
                f"a frame has {frame.width * frame.height} pixels, more than --max-pixels ({job.max_pixels})"
            )
        mask = {"mask": np.rot90(job.mask.counted(), -frame.rotation // 90)} if job.mask else {}
        if job.mapping:  # it was fitted on pictures, so it gets the frames as RGB
            described = {name: job.shared[name] for name in ("nodata", "device") if name in job.shared}
            self._on_luma, self._enhance = False, partial(_through_mapping, job.mapping, described | mask)
            return
        color, coding = job.shared.get("color") or job.declared.color, coding_of(frame)
        # A weakened stretch starts from the dtype's whole range, which limited luma does not have.
        needs_full_range = job.declared.in_range_is_ends and job.own.get("strength", 1) != 1 and not coding.is_full
        self._on_luma = pixels.has_luma_plane(coding) and (color == "ycrcb" or coding.is_grey) and not needs_full_range
        depth = coding.depth
        if self._on_luma:
            stated = pixels.luma_keywords(coding, job.declared.in_range_is_ends)
        else:
            stated = {"bits": 16} if depth > 8 else {}
        keywords = stated | job.shared | job.own | mask
        if job.declared.takes_reference and job.declared.mixes_channels:
            keywords["reference"] = reference_colors(job)
        elif job.declared.takes_reference:
            keywords["reference"] = self._reference(np.dtype(np.uint8 if depth <= 8 else np.uint16), stated)
        self._enhance = _steadied(job.method, self._smoothing, keywords)

    def _reference(self, dtype: np.dtype[Any], stated: dict[str, Any]) -> Array:
        """Return the reference as the frames are: luma or RGB, at their depth and in their range."""
        assert self._job.reference
        picture = self._job.reference.picture
        own = (0, 2**picture.bits - 1) if picture.bits else usual_range(picture.pixels.dtype.name)
        unit = np.atleast_3d(stretch(picture.pixels, in_range=own, dtype=np.float32, device=self._job.shared["device"]))
        rgb = unit[..., :3] if unit.shape[2] >= 3 else unit[..., [0, 0, 0]]
        low, high = stated.get("out_range") or (0, 2 ** stated.get("bits", 8 * dtype.itemsize) - 1)
        levels = convert_color(rgb, "rgb", "gray", self._job.shared["device"]) if self._on_luma else rgb
        return np.array(np.rint(low + levels * (high - low)), dtype)


def _steadied(method: str, smoothing: float, keywords: dict[str, Any]) -> Callable[..., Array]:
    if not METHODS[method].has_tables:
        return lambda frame, time, out=None: METHODS[method].function(frame, out=out, **keywords)
    steady = Steady(METHODS[method].function, smoothing, **keywords)
    return lambda frame, time, out=None: steady(frame, time, out=out)


def _through_mapping(
    mapping: Mapping, keywords: dict[str, Any], rgb: Array, time: float | None, out: Array | None = None
) -> Array:
    learned = learned_by(mapping)
    is_grey, step = learned.bands == (1,), -1 if learned.settings.order == "bgr" else 1

    def arranged(pixels: Array) -> Array:
        """Return a frame's pixels with the axes that the job reads.

        A mapping of grey takes each channel for a grey image.
        """
        return np.moveaxis(pixels[..., :3], 2, 0) if is_grey else pixels[..., :3][..., ::step]

    described = {"axes": "NYX" if is_grey else "YXC", "out": None if out is None else arranged(out)}
    result: Array = apply_described(mapping, arranged(rgb), keywords | described)
    return result
