"""Enhances the planned files and writes their results."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .. import io, selection
from ..io import FileError, Picture
from ..io.video.containers import require_pyav
from .advice import better_method
from .job import Job, enhanced
from .joint import fitted_jointly
from .messages import INPUT_ERRORS, cause_of, in_flags, warnings_collected
from .paths import Item
from .workers import Workers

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
    """Afterwards `advice` holds a tip, if no method was named and another would have served better."""

    def __init__(self, job: Job, writing: Writing, workers: Workers, is_default_method: bool) -> None:
        self._job, self._writing, self._workers = job, writing, workers
        self._left_to_advise = ADVISED_PICTURES * is_default_method
        self.advice: str | None = None

    def enhance(self, items: list[Item], counted: list[Item] | None) -> int:
        """Enhance and write the pictures, and return how many were written.

        With `counted`, all pictures get the one table that those files give together.
        """
        if not items:
            return 0
        self._use_folder_of(items[0])
        if counted is not None:
            sources = [item._replace(problem=None) for item in counted if not item.source.is_dir()]
            self._job, fitted = fitted_jointly(self._job, sources, self._workers)
            readable = {item.source for item in fitted}
            items = [item for item in items if item.source in readable or item.source.is_dir()]
        pictures = [item for item in items if not item.is_video]
        return self._pictures(pictures) + sum(self._video(item) for item in items if item.is_video)

    def enhance_stack(self, wanted: set[Item], slices: list[Item]) -> int:
        """Enhance all of `slices` as one volume, write those that are wanted, and return how many were written."""
        if not wanted:
            return 0
        self._use_folder_of(slices[0])
        try:
            with self._workers.progress("Reading", len(slices)) as advance, selection.expecting(1):
                pictures = [self._slice(item, advance) for item in slices]
                volume = io.stack(pictures, temporary_folder=self._job.reading.temporary_folder)
                results = io.unstack(enhanced(self._job.steps, volume))
        except INPUT_ERRORS as error:
            self._workers.complain(cause_of(error))
            return 0
        done, told = 0, set[str]()  # what holds for every slice is said once
        with self._workers.progress("Writing", len(wanted)) as advance:
            for item, result in (each for each in zip(slices, results, strict=True) if each[0] in wanted):
                try:
                    with warnings_collected() as losses:
                        self._write(item, result)
                    self._warn(item, [loss for loss in losses if loss not in told])
                    told.update(losses)
                    done += 1
                except INPUT_ERRORS as error:
                    self._workers.complain(f"{item.source}: {cause_of(error)}")
                advance()
        return done

    def _slice(self, item: Item, advance: Callable[[], None]) -> Picture:
        """Return a slice. A volume that lacked one would be wrong, so any failure ends it."""
        try:
            if item.problem:
                raise FileError(item.problem)
            with warnings_collected() as faults:
                picture = self._job.reading.read(item.source)
        except INPUT_ERRORS as error:
            raise FileError(f"{item.source}: {cause_of(error)}") from error
        self._warn(item, faults)
        advance()
        return picture

    def _use_folder_of(self, item: Item) -> None:
        folder = next(each for each in item.target.absolute().parents if each.is_dir())
        self._job = self._job._replace(reading=self._job.reading._replace(temporary_folder=folder))

    def _pictures(self, items: list[Item]) -> int:
        # A lone file that is large gets the bar that several files would share.
        is_long = len(items) == 1 and not items[0].problem and _size_of(items[0].source) > LONG_JOB_BYTES
        done = 0
        with self._workers.progress("Reading, enhancing, writing", 3 * is_long) as advance:
            work = partial(self._picture, advance)
            for item, advice, warnings in self._workers.for_each_picture(self._job, items, work, "Enhancing"):
                done, self.advice = done + 1, advice or self.advice
                self._warn(item, warnings)
        return done

    def _picture(self, advance: Callable[[], None], item: Item, picture: Picture) -> str | None:
        """Enhance and write one picture, and return any advice. This may run in a worker process."""
        advance()
        self._left_to_advise -= 1
        advice = better_method(picture) if self._left_to_advise >= 0 else None
        result = enhanced(self._job.steps, picture)
        advance()
        self._write(item, result)
        return advice

    def _write(self, item: Item, result: Picture) -> None:
        how: dict[str, Any] = {"quality": self._writing.quality, "overwrite": self._writing.force}
        try:
            with self._dated_like_source(item):
                io.write(result, item.target, format=item.format, permissions=item.permissions(), **how)
        except OSError as error:
            raise FileError(f"cannot write {item.target}: {cause_of(error)}") from error

    @contextmanager
    def _dated_like_source(self, item: Item) -> Iterator[None]:
        """Give the file that is written inside it the times of its source, if the user asked for that."""
        status = item.source.stat() if self._writing.keeps_dates else None  # before the result may replace it
        yield
        if status:
            os.utime(item.target, ns=(status.st_atime_ns, status.st_mtime_ns))

    def _video(self, item: Item) -> bool:
        try:
            if item.problem:
                raise FileError(item.problem)
            require_pyav()
            from ..io.video.transcoding import Encoding, transcode
            from .clips import frame_function

            bar = partial(self._workers.progress, "Enhancing", unit="frames")
            encoding = Encoding(self._writing.codec, self._writing.quality)
            enhance = frame_function(self._job, self._writing.smoothing)
            with self._dated_like_source(item):
                self._warn(item, transcode(item.source, item.target, enhance, encoding, bar, item.permissions()))
        except INPUT_ERRORS as error:
            self._workers.complain(f"{item.source}: {cause_of(error)}")
            return False
        return True

    def _warn(self, item: Item, notes: list[str]) -> None:
        for note in notes:
            self._workers.complain(f"warning: {item.source}: {in_flags(note)}")


def _size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:  # reading it will say why
        return 0
