"""Standard input and output, and named pipes. Temporary files take their place, since some formats need to seek."""

import contextlib
import itertools
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import cast

from ..batch.paths import names_one_file
from ..errors import UsageError
from ..io import files
from ..io.streams import ImageStream, holds_further_images
from ..io.video.containers import WRITERS, reader_of
from .terminal import BROKEN_PIPE, complain

DASH = "-"
PNM_SUFFIXES = {b"P3": ".ppm", b"P6": ".ppm"}  # by their first bytes
STANDARD_INPUTS, STANDARD_OUTPUTS = (DASH, "/dev/stdin", "/dev/fd/0"), (DASH, "/dev/stdout", "/dev/fd/1")


class Pipes(contextlib.ExitStack):
    """Inside it, inputs and `output` are plain paths. The result of a lone pipe goes to standard output by default."""

    def __init__(self, inputs: list[str], output: str | None, merges: bool) -> None:
        super().__init__()
        self._words, self.output = [DASH if word in STANDARD_INPUTS else word for word in inputs], output
        self._pipes = [word for word in self._words if word == DASH or Path(word).is_fifo()]
        self._is_lone_pipe, self._merges = len(inputs) == 1 and bool(self._pipes), merges
        self.writes_to_stdout = output in STANDARD_OUTPUTS or (output is None and self._is_lone_pipe)
        self._folder: Path | None = None
        self._names: dict[str, str] = {}  # of what the temporary files stand for, by their paths
        self._warnings: set[str] = set()
        are_several = len(inputs) > 1 or (not self._pipes and Path(inputs[0]).is_dir())
        if self.writes_to_stdout and are_several and not merges:
            raise UsageError("standard output takes one image, but there are several inputs; name a folder")
        if len(set(self._pipes)) < len(self._pipes) or (self._pipes and output is None and len(inputs) > 1):
            raise UsageError("beside other inputs, - or a pipe may be given once, and needs -o FOLDER")
        if self.writes_to_stdout and sys.__stdout__ is None:
            raise UsageError("standard output is closed; pass -o FILE")
        if DASH in self._pipes and sys.__stdin__ is None:
            raise UsageError("- reads an image from standard input, which is closed")
        if self.writes_to_stdout and sys.stdout.isatty():
            raise UsageError("an image is not written to a terminal; pipe or redirect it, or pass -o FILE")
        if DASH in self._pipes and sys.stdin.isatty():
            raise UsageError("- reads an image from standard input, which is a terminal; pipe or redirect one into it")

    def open(self) -> None:
        if self.writes_to_stdout or self._pipes:
            self._folder = Path(
                self.enter_context(tempfile.TemporaryDirectory(prefix="clhe-", ignore_cleanup_errors=True))
            )
            if self.writes_to_stdout:
                self.output = f"{self._folder / 'out'}{os.sep}"

    def batches(self, are_needed_together: bool) -> Iterator[list[Path]]:
        """Yield the inputs in lists. A lone pipe gives one for each image as it arrives, so it may be endless."""
        if self._is_lone_pipe and not are_needed_together:
            for path in self._images_in(self._words[0]):
                yield [path]
                path.unlink()
                del self._names[str(path)]
        else:
            groups = [self._images_in(word) if word in self._pipes else [Path(word)] for word in self._words]
            yield list(itertools.chain.from_iterable(groups))

    def complain(self, line: str) -> None:
        """Print a message. A warning that holds for many images of a stream is printed once."""
        line = self.named(line)
        if self._pipes and line.startswith("warning: "):
            for_any_image = re.sub(r", image \d+", "", line)
            if for_any_image in self._warnings:
                return
            self._warnings.add(for_any_image)
        complain(line)

    def named(self, line: str) -> str:
        """Return a message, with the temporary files called what they stand for."""
        if self._folder is None:
            return line
        for path in sorted(self._names, key=len, reverse=True):
            line = line.replace(path, self._names[path])
        return re.sub(re.escape(f"{self._folder}{os.sep}") + r"out[\\/][^:]*", "standard output", line)

    def send(self, results: list[Path]) -> None:
        """Write those of the results that exist to standard output, in this order, and remove them."""
        folder = Path(self.output or "")
        written = set(folder.iterdir()) if folder.is_dir() else set()
        if sidecars := ", ".join(sorted(each.name for each in written.difference(results))):
            self.complain(f"warning: a pipe cannot carry the files that belong beside the image ({sidecars})")
        try:
            for result in filter(written.__contains__, results):
                with result.open("rb") as file:
                    shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        except BrokenPipeError:  # the reader has had enough, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python fails to flush it at exit
            sys.exit(BROKEN_PIPE)
        for each in written:
            each.unlink()

    def _images_in(self, pipe: str) -> Iterator[Path]:
        """Yield a temporary file for each image in a pipe. They are numbered if there are several."""
        assert self._folder
        name, stem = ("standard input", "stdin") if pipe == DASH else (pipe, Path(pipe).stem)
        source = sys.stdin.buffer if pipe == DASH else self.enter_context(Path(pipe).open("rb"))  # noqa: SIM115
        stream, folder = ImageStream(cast(BufferedIOBase, source)), self._folder / str(self._pipes.index(pipe))
        folder.mkdir()
        for number in itertools.count(1):
            try:
                with (folder / "arriving").open("wb") as file:
                    has_next = stream.copy_image(file)
            except OSError as error:
                raise OSError(f"cannot copy {name} to a temporary file: {error.strerror}") from error
            format = files.format_by_content(folder / "arriving")
            if has_next and self._is_lone_pipe and not self._merges and names_one_file(self.output):
                raise UsageError(f"{name} holds several images, but -o {self.output} is one; name a folder, or -")
            if holds_further_images(folder / "arriving", format):
                raise UsageError(f"{name} holds several {format} images; only PNG, JPEG and binary PNM can be streamed")
            is_alone = number == 1 and not has_next
            own_stem = stem if is_alone else f"{stem}-{number:06}"
            path = (folder / "arriving").rename(folder / f"{own_stem}{_suffix_for(folder / 'arriving', format)}")
            self._names[str(path)] = name if is_alone else f"{name}, image {number}"
            yield path
            if not has_next:
                return


def _suffix_for(path: Path, format: str | None) -> str:
    """Return the usual extension of an image or a video."""
    if format in files.FORMATS:
        with path.open("rb") as file:
            return PNM_SUFFIXES.get(file.read(2), files.FORMATS[format].suffixes[0])
    container = reader_of(path)
    container = "mp4" if container == "mov" else container  # FFmpeg has one reader for both
    return next((end for end, each in WRITERS.items() if each == container), "")
