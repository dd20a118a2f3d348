"""Enhances the planned files and writes their results."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from .. import selection
from ..io import files
from ..io.bands import has_unmarked_fill
from ..io.files import FileError, Raster
from ..io.video.containers import HOW_TO_INSTALL
from .advice import TRY_CLIPPING, TRY_NODATA, TRY_PERCENTILES, better_method, better_range
from .applying import enhanced
from .job import INPUT_ERRORS, Job, cause_of
from .joint import fitted_jointly
from .paths import Item
from .scans import on_one_scale
from .stacking import enhanced_slices
from .workers import Listener, for_each_picture

LONG_JOB_BYTES = 2**24
# Each worker looks at only so many for a tip, since looking takes as long as a small picture's kernels.
ADVISED_PICTURES = 16


class Writing(NamedTuple):
    force: bool
    quality: int | None
    smoothing: float  # of a video, in seconds
    codec: str | None
    keeps_dates: bool


class Enhancer:
    """Afterwards `advice` holds a tip, if another setting would have served better."""

    def __init__(self, job: Job, writing: Writing, listener: Listener, is_default_method: bool) -> None:
        self._job, self._writing, self._listener, self._is_default_method = job, writing, listener, is_default_method
        self._advised = 0
        self.advice: str | None = None

    def enhance(self, items: list[Item], counted: list[Item] | None) -> int:
        """Enhance and write the pictures, and return how many were written.

        With `counted`, all pictures get the one table that those files give together.
        """
        if not items:
            return 0
        self._prepare(items)
        pictures = [item for item in items if not item.is_video]
        if counted is not None:
            sources = [item._replace(problem=None) for item in counted if not item.source.is_dir()]
            self._job = on_one_scale(self._job, sources, self._listener.complain)
            self._job, fitted = fitted_jointly(self._job, sources, self._listener)
            readable = {item.source for item in fitted}
            pictures = [item for item in pictures if item.source in readable or item.source.is_dir()]
        elif self._job.is_fitted_elsewhere:
            self._job = on_one_scale(self._job, pictures, self._listener.complain)
        return self._pictures(pictures) + sum(self._video(item) for item in items if item.is_video)

    def enhance_stack(self, wanted: set[Item], slices: list[Item]) -> int:
        """Enhance all of `slices` as one volume, write those that are wanted, and return how many were written."""
        if not wanted:
            return 0
        self._prepare(slices)
        done = 0
        job = on_one_scale(self._job, slices, self._listener.complain)
        try:
            with self._listener.progress("Reading", len(slices)) as advance, selection.expecting(1):
                results = enhanced_slices(job, slices, advance)
        except INPUT_ERRORS as error:
            self._listener.complain(cause_of(error))
            return 0
        told: set[str] = set()  # what holds for every slice is said once
        with self._listener.progress("Writing", len(wanted)) as advance:
            for item, result in (each for each in results if each[0] in wanted):
                try:
                    notes = self._write(item, result)
                    self._warn(item, [note for note in notes if note not in told])
                    told.update(notes)
                    done += 1
                except INPUT_ERRORS as error:
                    self._listener.complain(f"{item.source}: {cause_of(error)}")
                advance()
        return done

    def _prepare(self, items: list[Item]) -> None:
        folder = next(each for each in items[0].target.absolute().parents if each.is_dir())
        self._job = replace(self._job, overwrites=True, folder=folder)

    def _pictures(self, items: list[Item]) -> int:
        # A lone file that is large gets the bar that several files would share.
        is_long = len(items) == 1 and not items[0].problem and _size_of(items[0].source) > LONG_JOB_BYTES
        done = 0
        with self._listener.progress("Reading, enhancing, writing", 3 * is_long) as advance:
            work = partial(self._picture, advance)
            for item, (notes, advice) in for_each_picture(self._job, items, work, self._listener, "Enhancing"):
                done += 1
                if advice and (advice not in (TRY_PERCENTILES, TRY_CLIPPING) or not self.advice):  # these rank last
                    self.advice = advice
                self._warn(item, notes)
        self._job = replace(self._job, is_rehearsed=True)
        return done

    def _picture(self, advance: Callable[[], None], item: Item, picture: Raster) -> tuple[list[str], str | None]:
        """Enhance and write one picture, and return its notes and any advice.

        They are not printed here, since this may run in another process.
        """
        advance()
        self._advised += 1
        advises = self._advised <= ADVISED_PICTURES
        advice = self._advice_on(picture) if advises else None
        result = enhanced(self._job, picture)
        if advises and not advice and self._could_trim():
            advice = better_range(result, self._job.last.shared.get("out_range"))
        advance()
        return self._write(item, result), advice

    def _advice_on(self, picture: Raster) -> str | None:
        if has_unmarked_fill(picture) and not (self._job.mask or self._job.mapping or "nodata" in self._job.shared):
            return TRY_NODATA
        return better_method(picture) if self._is_default_method and not picture.chosen_bands else None

    def _write(self, item: Item, result: Raster) -> list[str]:
        if not self._writing.force and os.path.lexists(item.target):
            raise FileError(f"{item.target} exists; pass --force to replace it")
        try:
            format, mode = item.format or result.format, item.permissions(*self._job.merged)
            with self._dated_like_source(item):
                losses = files.write(result, item.target, format, self._writing.quality, self._job.listings, mode)
        except OSError as error:
            raise FileError(f"cannot write {item.target}: {cause_of(error)}") from error
        return result.notes + result.remarks + losses

    @contextmanager
    def _dated_like_source(self, item: Item) -> Iterator[None]:
        """Give the file that is written inside it the times of its source, if the user asked for that."""
        status = item.source.stat() if self._writing.keeps_dates else None  # before the result may replace it
        yield
        if status:
            os.utime(item.target, ns=(status.st_atime_ns, status.st_mtime_ns))

    def _could_trim(self) -> bool:
        given = {*self._job.own, *self._job.shared}
        return (
            not self._job.is_fitted_elsewhere
            and "percentiles" in self._job.declared.defaults
            and not given & {"percentiles", "in_range"}
        )

    def _video(self, item: Item) -> bool:
        try:
            if item.problem or not find_spec("av"):
                raise FileError(item.problem or HOW_TO_INSTALL)
            from ..io.video.transcoding import Encoding, transcode
            from .clips import frame_function

            bar = partial(self._listener.progress, "Enhancing", unit="frames")
            encoding = Encoding(self._writing.codec, self._writing.quality)
            enhance = frame_function(self._job, self._writing.smoothing)
            with self._dated_like_source(item):
                self._warn(item, transcode(item.source, item.target, enhance, encoding, bar, item.permissions()))
        except INPUT_ERRORS as error:
            self._listener.complain(f"{item.source}: {cause_of(error)}")
            return False
        return True

    def _warn(self, item: Item, notes: list[str]) -> None:
        for note in notes:
            self._listener.complain(f"warning: {item.source}: {note}")


def _size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:  # reading it will say why
        return 0
