"""Does a job to one picture."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import selection
from ..io.files import Raster
from ..mapping.mapping import Mapping, apply_described, learned_by
from ..planning.layout import Array
from .arguments import arguments_for, minds_stacked_channels, own_keywords
from .job import INPUT_ERRORS, Job
from .results import picture_of, room_for_result, with_padding_black

REHEARSAL_SIDE = 1100  # large enough for a CPU to use the same kernels and threads as for any larger picture


def enhanced(job: Job, picture: Raster) -> Raster:
    """Return the job's result."""
    return with_padding_black(job.last, through_steps(job, picture))


def through_steps(job: Job, picture: Raster) -> Raster:
    """Return a picture through each of the job's methods. What its file leaves out is still marked so."""
    result = _through_step(job, picture)
    return through_steps(replace(job.then, overwrites=True), result) if job.then else result


def _through_step(job: Job, picture: Raster) -> Raster:
    if job.mapping and "order" not in job.shared and learned_by(job.mapping).settings.order == "bgr":
        blue_first = replace(job, shared=job.shared | {"order": "bgr"})  # as its tables are
        return _through_step(blue_first, picture.with_red_and_blue_swapped()).with_red_and_blue_swapped()
    arguments, function = arguments_for(job, picture), function_for(job)
    room = room_for_result(job, picture, arguments)
    keywords = arguments.keywords if room is None else arguments.keywords | {"out": room}
    if _has_several_volumes(job, picture):
        return picture_of(job, picture, arguments, _by_volumes(function, picture, keywords))
    return picture_of(job, picture, arguments, function(arguments.pixels, **keywords))


def function_for(job: Job) -> Callable[..., Array]:
    """Return the method with its own arguments bound. It takes pixels and the shared keywords."""
    if job.mapping:
        return partial(_through, job.mapping)
    return partial(job.declared.function, **own_keywords(job))


def rehearse(job: Job, blank: Raster | None) -> None:
    """Start the device, and load the kernels for a picture like this one. A failure is left to the real work."""
    with contextlib.suppress(*INPUT_ERRORS):
        selection.device(job.shared["device"])
        if blank and not (job.mask or job.axes or job.bands or job.merged):
            corner = np.zeros_like(blank.pixels[:REHEARSAL_SIDE, :REHEARSAL_SIDE], order="C")
            enhanced(job, replace(blank, pixels=corner))


def _has_several_volumes(job: Job, picture: Raster) -> bool:
    axes = picture.known_axes
    is_stack_of_volumes = "Z" in axes and "C" not in axes and len(axes) > 3 and not job.axes
    return (
        is_stack_of_volumes and job.declared.takes_volumes and not (job.pools or minds_stacked_channels(job, picture))
    )


def _through(mapping: Mapping, pixels: Array, **keywords: Any) -> Array:
    """Apply a mapping. The file says what its pixels are, and the mapping all that the file leaves unsaid."""
    described = ("order", "alpha", "axes", "mask", "nodata", "out", "device")
    said = {name: keywords[name] for name in described if keywords.get(name) is not None}
    result: Array = apply_described(mapping, pixels, said)
    return result


def _by_volumes(function: Callable[..., Array], picture: Raster, keywords: dict[str, Any]) -> Array:
    """Return the stack as the function enhances it, a volume at a time.

    A stack with other axes beside Z is one volume for each place along those.
    """
    shape, z = picture.pixels.shape, picture.known_axes.index("Z")
    result: Array = (
        keywords["out"] if "out" in keywords else np.empty(shape, keywords.get("dtype") or picture.pixels.dtype)
    )
    mask = keywords.get("mask")
    mask = mask.reshape(shape) if mask is not None and mask.size == picture.pixels.size else mask
    for index in np.ndindex(*shape[:z], *shape[z + 1 : -2]):
        at = (*index[:z], slice(None), *index[z:])
        own = {
            "axes": "ZYX",
            "out": result.reshape(shape)[at],
            "mask": mask if mask is None or mask.ndim < len(shape) else mask[at],
        }
        function(picture.pixels[at], **keywords | own)
    return result.reshape(-1, *shape[-2:])
