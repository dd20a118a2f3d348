"""What the user has asked for: how files are read, and the steps that their pictures go through."""

from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

from .. import io
from ..mapping.mapping import Mapping
from ..methods.declaring import Method


class Reading(NamedTuple):
    """The keywords of `clhe.io.read`, or with `merged` those of `clhe.io.merge`."""

    bands: tuple[int, ...] | None = None
    axes: str | None = None
    rescale: bool = True
    window: bool = False
    max_pixels: int | None = None
    temporary_folder: Path | None = None
    merged: tuple[Path, ...] = ()  # files that are the bands of one image, which the first stands for
    nodata: float | None = None

    def read(self, path: Path) -> io.Picture:
        limits: dict[str, Any] = {"max_pixels": self.max_pixels, "temporary_folder": self.temporary_folder}
        if self.merged:
            return io.merge(self.merged, nodata=self.nodata, **limits)
        return io.read(path, bands=self.bands, axes=self.axes, rescale=self.rescale, window=self.window, **limits)


class Step(NamedTuple):
    method: Method | Mapping
    keywords: dict[str, Any]  # as far as the user gave them

    @property
    def function(self) -> Callable[..., Any]:
        return self.method if isinstance(self.method, Mapping) else self.method.function

    def __call__(self, picture: io.Picture, may_overwrite: bool = True) -> io.Picture:
        reads_around = isinstance(self.method, Method) and not self.method.has_tables  # and would need a copy
        out = {"out": picture} if may_overwrite and not reads_around else {}
        result: io.Picture = self.function(picture, **self.keywords, **out)
        return result

    def with_mapping(self, mapping: Mapping) -> "Step":
        """Return the step that applies what this one has been fitted to."""
        return Step(mapping, {name: it for name, it in self.keywords.items() if name in LEFT_OPEN_BY_A_MAPPING})


LEFT_OPEN_BY_A_MAPPING = ("order", "alpha", "axes", "mask", "nodata", "device")


def enhanced(steps: list[Step], picture: io.Picture, may_overwrite: bool = True) -> io.Picture:
    """Return a picture through each of the steps."""
    return reduce(lambda so_far, step: step(so_far, may_overwrite or so_far is not picture), steps, picture)


class Job(NamedTuple):
    reading: Reading
    steps: list[Step]

    @property
    def device(self) -> Any:
        return self.steps[0].keywords["device"]

    @property
    def method(self) -> Method:
        """Return the method of a job that has one, and no mapping."""
        assert isinstance(self.steps[0].method, Method)
        return self.steps[0].method
