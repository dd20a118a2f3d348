"""Lets `-` stand for standard input and output. Temporary files take their place, since some formats need to seek."""

import contextlib
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from .. import files
from ..errors import UsageError
from ..video.containers import WRITERS, reader_of
from .terminal import BROKEN_PIPE, complain

DASH = "-"


class Pipes(contextlib.ExitStack):
    """Inside it, `inputs` and `output` are plain paths. The result of a lone `-` goes to standard output by default."""

    def __init__(self, inputs: list[str], output: str | None) -> None:
        super().__init__()
        self._words, self.output = inputs, output
        self.writes_to_stdout = output == DASH or (output is None and inputs == [DASH])
        self.inputs = [Path(word) for word in inputs]
        self._folder: Path | None = None
        if self.writes_to_stdout and (len(inputs) > 1 or (inputs != [DASH] and self.inputs[0].is_dir())):
            raise UsageError("standard output takes one image, but there are several inputs; name a folder")
        if DASH in inputs and (inputs.count(DASH) > 1 or (output is None and len(inputs) > 1)):
            raise UsageError("beside other inputs, - may be given once, and needs -o FOLDER")
        if self.writes_to_stdout and sys.__stdout__ is None:
            raise UsageError("standard output is closed; pass -o FILE")
        if DASH in inputs and sys.__stdin__ is None:
            raise UsageError("- reads an image from standard input, which is closed")
        if self.writes_to_stdout and sys.stdout.isatty():
            raise UsageError("an image is not written to a terminal; pipe or redirect it, or pass -o FILE")
        if DASH in inputs and sys.stdin.isatty():
            raise UsageError("- reads an image from standard input, which is a terminal; pipe or redirect one into it")

    def open(self) -> None:
        if self.writes_to_stdout or DASH in self._words:
            self._folder = Path(
                self.enter_context(tempfile.TemporaryDirectory(prefix="clhe-", ignore_cleanup_errors=True))
            )
            if self.writes_to_stdout:
                self.output = f"{self._folder / 'out'}{os.sep}"
            if DASH in self._words:
                self.inputs[self._words.index(DASH)] = _receive(self._folder / "stdin")

    def named(self, line: str) -> str:
        """Return a message, with the temporary files called what they stand for."""
        if self._folder is None:
            return line
        folder = re.escape(f"{self._folder}{os.sep}")
        line = re.sub(rf"{folder}stdin(\.\w+)?", "standard input", line)
        return re.sub(rf"{folder}out[\\/][^:]*", "standard output", line)

    def send(self, result: Path) -> None:
        if sidecars := sorted(each.name for each in result.parent.iterdir() if each != result):
            complain(f"warning: a pipe cannot carry the files that belong beside the image ({', '.join(sidecars)})")
        try:
            with result.open("rb") as file:
                shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        except BrokenPipeError:  # the reader has had enough, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python fails to flush it at exit
            sys.exit(BROKEN_PIPE)


def _receive(path: Path) -> Path:
    """Store standard input, under the usual extension of its format."""
    try:
        with path.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
    except OSError as error:
        raise OSError(f"cannot copy standard input to a temporary file: {error.strerror}") from error
    if (name := files.format_by_content(path)) in files.FORMATS:
        return path.rename(path.with_suffix(files.FORMATS[name].suffixes[0]))
    container = reader_of(path)
    container = "mp4" if container == "mov" else container  # FFmpeg has one reader for both
    return path.rename(path.with_suffix(next((end for end, each in WRITERS.items() if each == container), "")))
