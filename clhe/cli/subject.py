"""The one image and job that `clhe compare` and `clhe kernels` look at."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import typer

from ..arrays.calling import folded
from ..arrays.inferring import inferred
from ..batch.job import Job
from ..batch.messages import INPUT_ERRORS, cause_of
from ..diagnostics.samples import scene
from ..errors import UsageError
from ..io import Picture
from ..planning.layout import Array
from .options import JobFlags
from .terminal import FAILED, complain


class Subject(NamedTuple):
    job: Job
    source: str
    pixels: Array
    keywords: dict[str, Any]
    method: "partial[Any]"  # it takes the pixels and a device
    expected: Array  # NumPy's result

    def __str__(self) -> str:
        return (
            f"{self.job.method.name} on {self.source}: {'x'.join(map(str, self.pixels.shape))} {self.pixels.dtype.name}"
        )


def synthetic_scene(channels: int, most_bins: int | None) -> Picture:
    """Return a 1080p scene. It is of 16 bits if 8 could not fill the bins."""
    pixels = scene(1080, 1920, channels, np.uint16 if (most_bins or 0) > 256 else np.uint8)
    return Picture(pixels)


def subject_of(command: str, flags: JobFlags, file: Path | Picture) -> Subject:
    """Return the job of the flags on an image. If it cannot be done, the command ends with the cause."""
    job = flags.job_of_one_method(command, on="numpy")
    if flags.merge:
        raise UsageError(f"`clhe {command}` looks at one file, so it takes no --merge")
    source = file.name if isinstance(file, Path) else "a synthetic scene"
    try:
        picture = job.reading.read(file) if isinstance(file, Path) else file
        pixels, keywords = folded(inferred(picture, job.steps[0].keywords, job.method.needs))
        method = partial(job.method.function, **keywords)
        return Subject(job, source, pixels, keywords, method, method(pixels))
    except INPUT_ERRORS as error:
        complain(f"{file if isinstance(file, Path) else source}: {cause_of(error)}")
        raise typer.Exit(FAILED) from error
