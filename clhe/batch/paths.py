"""Finds the input files, and gives each an output of its own."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .. import files
from ..errors import UsageError
from ..video.containers import WRITERS, reader_of


class Task(NamedTuple):
    source: Path
    target: Path
    format: str | None  # None to keep the source's
    problem: str | None = None
    is_video: bool = False


class _Found(NamedTuple):
    path: Path
    relative: Path  # where it goes within an output folder
    named: bool  # rather than found in a folder
    problem: str | None = None


def plan_tasks(
    inputs: list[Path], output: str | None, suffix: str, recursive: bool, force: bool, helpers: list[Path]
) -> list[Task]:
    """`helpers` are the mask and the reference, which are neither taken from a folder nor overwritten."""
    target = None if output is None else Path(output)
    single = _names_one_file(inputs, output)
    protected = {_identity(path) for path in helpers}
    found: dict[str, _Found] = {}
    for each in (each for path in inputs for each in _expand(path, recursive, target)):
        if each.named or _identity(each.path) not in protected:
            found.setdefault(_identity(each.path.parent) + os.sep + each.path.name, each)

    def target_of(each: _Found) -> Path:
        if target is None:
            return each.path.parent / f"{each.path.stem}-{suffix}{each.path.suffix}"
        return target if single else target / each.relative

    if target is None:  # in a folder, the results of an earlier run are not inputs
        results = {_identity(target_of(each)) for each in found.values()}
        found = {key: each for key, each in found.items() if each.named or _identity(each.path) not in results}
    protected |= {_identity(each.path) for each in found.values()}

    tasks = []
    claimed: dict[str, Path] = {}
    for each in found.values():
        path, problem = target_of(each), each.problem
        identity = _identity(path)
        if identity in claimed:
            problem = problem or f"{path} is the output of {claimed[identity]} already"
        elif identity in protected and identity != _identity(each.path):
            problem = problem or f"its output, {path}, is another input"
        elif os.path.lexists(path) and not force:
            problem = problem or f"{path} exists; pass --force to replace it"
        claimed.setdefault(identity, each.path)
        is_video = each.named and _is_video(each.path)
        if single and is_video != (path.suffix.lower() in WRITERS):
            kinds = ("a video", "an image") if is_video else ("an image", "a video")
            problem = problem or (f"{kinds[0]} cannot be written as {kinds[1]}" if each.path.exists() else None)
        tasks.append(Task(each.path, path, files.format_by_name(path) if single else None, problem, is_video))
    return tasks


def _names_one_file(inputs: list[Path], output: str | None) -> bool:
    if output is None:
        return False
    path, many = Path(output), len(inputs) > 1 or inputs[0].is_dir()
    if path.is_dir() or output.endswith(("/", os.sep)):
        return False
    is_known = files.format_by_name(path) or path.suffix.lower() in WRITERS
    if many and (is_known or path.exists()):
        raise UsageError(f"-o {output} names one file, but there are several inputs; name a folder")
    if not many and (path.suffix or path.exists()) and not is_known:
        suffixes = " ".join(each.suffixes[0] for each in files.FORMATS.values())
        raise UsageError(f"-o {output} must end in one of {suffixes}, in that of a video, or in / for a folder")
    return not many and bool(path.suffix)


def _expand(path: Path, recursive: bool, output: Path | None) -> Iterator[_Found]:
    if not path.is_dir():
        yield _Found(path, Path(path.name), named=True)
        return
    errors: list[OSError] = []
    images = [
        _Found(file, file.relative_to(path), named=False)
        for file in _walk(path, recursive, output, errors)
        if _is_image(file)
    ]
    yield from images
    yield from (_Found(Path(error.filename), Path(Path(error.filename).name), True, error.strerror) for error in errors)
    if not images and not errors:
        yield _Found(
            path,
            Path(path.name),
            True,
            "no images in this folder" + " (--recursive looks in its subfolders)" * (not recursive),
        )


def _walk(top: Path, recursive: bool, output: Path | None, errors: list[OSError]) -> Iterator[Path]:
    for folder, subfolders, names in os.walk(top, onerror=errors.append):
        visible = sorted(name for name in subfolders if recursive and not name.startswith("."))
        subfolders[:] = [
            name for name in visible if output is None or _identity(Path(folder, name)) != _identity(output)
        ]
        yield from (Path(folder, name) for name in sorted(names) if not name.startswith("."))


def _is_video(path: Path) -> bool:
    return bool(reader_of(path)) and not files.format_by_content(path)


def _is_image(path: Path) -> bool:
    """A file that is named like an image counts too, so that a broken one is reported."""
    try:
        return bool(files.format_by_name(path) or (path.is_file() and files.format_by_content(path)))
    except OSError:
        return False


def _identity(path: Path) -> str:
    resolved = os.path.realpath(path)
    return resolved.casefold() if sys.platform in ("win32", "darwin") else resolved
