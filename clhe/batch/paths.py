"""Finds the input files, and gives each an output of its own."""

import os
import sys
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ..errors import UsageError
from ..io import files
from ..io.sidecars import TIFFS_OF_ANOTHER_IMAGE
from ..io.sidecars import names as sidecar_names
from ..io.video.containers import WRITERS, reader_of
from ..writing import permissions_of


class Item(NamedTuple):
    source: Path
    target: Path
    format: str | None  # as clhe.io.write takes it
    problem: str | None = None
    is_video: bool = False
    target_exists: bool = False
    folders: tuple[Path, ...] = ()  # through which the source was found

    def permissions(self, *other_sources: Path) -> int:
        """Return the most that what is made of it may allow."""
        return permissions_of(self.source, *self.folders, *other_sources)


class Naming(NamedTuple):
    """What the user has said about the outputs' names."""

    output: str | None  # a file or a folder; None for beside each input
    suffix: str  # is added to a name that stays beside its input
    extension: str | None = None  # None to keep each input's
    is_cloud_optimized: bool = False


class _Found(NamedTuple):
    path: Path
    relative: Path  # where it goes within an output folder
    named: bool  # rather than found in a folder
    problem: str | None = None

    @property
    def folders(self) -> tuple[Path, ...]:
        return () if self.named else tuple(self.path.parents[: len(self.relative.parts)])


def plan_items(
    inputs: list[Path], naming: Naming, recursive: bool, helpers: list[Path]
) -> tuple[list[Item], Counter[str]]:
    """Return each input file with its target.

    `helpers` are the mask, the reference and the bands of a merge. They are not taken from a folder, or replaced.

    It also counts, by kind, the files that were skipped in folders.
    """
    ignored: Counter[str] = Counter()
    target = None if naming.output is None else Path(naming.output)
    single = _is_single(inputs, naming.output)
    if single and target and naming.extension and _kind_of(target.suffix) != _kind_of(naming.extension):
        raise UsageError(f"--format {naming.extension[1:]} contradicts the name of the output, {target}")
    identity_of = _Identities()
    protected = {identity_of(path) for path in helpers}
    found: dict[str, _Found] = {}
    for each in (each for path in inputs for each in _expand(path, recursive, target, ignored)):
        if each.named or identity_of(each.path) not in protected:
            found.setdefault(identity_of.folder(each.path.parent) + os.sep + each.path.name, each)
        else:
            ignored[f"used as mask or reference ({each.path.name})"] = 1

    formats = {each.path: _format_of(each.path) for each in found.values()}
    names = {path: _result_name(path, format) for path, format in formats.items()}

    def target_of(each: _Found) -> Path:
        stem, extension = names[each.path]
        extension = naming.extension or extension
        if target is None:
            return each.path.parent / f"{stem}-{naming.suffix}{extension}"
        return target if single else target / each.relative.with_name(stem + extension)

    if target is None:  # in a folder, the results of an earlier run are not inputs
        results = {identity_of(target_of(each)) for each in found.values()}
        found = {key: each for key, each in found.items() if each.named or identity_of(each.path) not in results}
    sources = {identity_of(each.path) for each in found.values()}

    items = []
    claimed: dict[str, Path] = {}
    for each in found.values():
        path, problem = target_of(each), each.problem
        identity = identity_of(path)
        if identity in claimed:
            problem = problem or f"{path} is the output of {claimed[identity]} already"
        elif identity in protected:
            problem = problem or f"its output, {path}, is a band, mask or reference, which is never replaced"
        elif identity in sources and identity != identity_of(each.path):
            problem = problem or f"its output, {path}, is another input"
        claimed.setdefault(identity, each.path)
        is_clip = each.named and is_video(each.path)
        is_chosen = single or naming.extension is not None
        if is_chosen and is_clip != (path.suffix.lower() in WRITERS):
            kinds = ("a video", "an image") if is_clip else ("an image", "a video")
            problem = problem or (f"{kinds[0]} cannot be written as {kinds[1]}" if each.path.exists() else None)
        # A file whose name hides its true format keeps both.
        is_misnamed = not is_chosen and path.suffix == each.path.suffix and formats[each.path] in files.WRITTEN
        format = files.FORMATS[str(formats[each.path])].suffixes[0] if is_misnamed else path.suffix
        format = "cog" if naming.is_cloud_optimized else format
        items.append(Item(each.path, path, format, problem, is_clip, os.path.lexists(path), each.folders))
    return items, ignored


def find_inputs(inputs: list[Path], recursive: bool, helpers: list[Path]) -> tuple[list[Item], Counter[str]]:
    """Return the input files of a command that writes no images, each its own target, and what was skipped."""
    ignored: Counter[str] = Counter()
    unwanted = {_identity(path) for path in helpers}
    found = (each for path in inputs for each in _expand(path, recursive, None, ignored))
    distinct = {_identity(each.path): each for each in found if each.named or _identity(each.path) not in unwanted}
    items = [
        Item(each.path, each.path, None, each.problem, is_video(each.path), folders=each.folders)
        for each in distinct.values()
    ]
    return items, ignored


def missing_extras(ignored: Counter[str]) -> list[str]:
    """Return a warning for each kind of file that was skipped only because a package is not installed."""
    return [
        f"warning: {ignored[kind]} skipped: {cause}"
        for kind in ignored
        if kind in files.FORMATS and (cause := files.obstacle(kind))
    ]


def extension_for(format: str) -> str:
    """Return the extension that a value of --format stands for."""
    extension = ".tif" if format.lower() == "cog" else "." + format.lower().removeprefix(".")
    if not _kind_of(extension):
        known = ", ".join(files.FORMATS[name].suffixes[0][1:] for name in files.WRITTEN)
        raise UsageError(f"--format must be one of {known}, cog, or a video's extension such as mp4; got {format!r}")
    return extension


def _kind_of(extension: str) -> str | None:
    return files.format_by_name(Path(f"a{extension}")) or WRITERS.get(extension.lower())


def names_one_file(output: str | None) -> bool:
    """Return whether the output, for a single input, is a file rather than a folder."""
    return bool(output and Path(output).suffix and not _names_a_folder(output))


def _names_a_folder(output: str) -> bool:
    return Path(output).is_dir() or output.endswith(("/", os.sep))


def _is_single(inputs: list[Path], output: str | None) -> bool:
    """Return whether there is one input and one output file. Raise UsageError if they do not suit each other."""
    if output is None or _names_a_folder(output):
        return False
    path, many = Path(output), len(inputs) > 1 or inputs[0].is_dir()
    is_known = files.format_by_name(path) or path.suffix.lower() in WRITERS
    if many and (is_known or path.exists()):
        raise UsageError(f"-o {output} names one file, but there are several inputs; name a folder")
    if not many and (path.suffix or path.exists()) and not is_known:
        suffixes = " ".join(files.FORMATS[name].suffixes[0] for name in files.WRITTEN)
        raise UsageError(f"-o {output} must end in one of {suffixes}, in that of a video, or in / for a folder")
    return not many and names_one_file(output)


def _expand(path: Path, recursive: bool, output: Path | None, ignored: Counter[str]) -> Iterator[_Found]:
    if not path.is_dir():
        yield _Found(path, Path(path.name), named=True)
        return
    errors: list[OSError] = []
    kinds = {file: _unread_kind(file) for file in _walk(path, recursive, output, errors)}
    images = [_Found(file, file.relative_to(path), named=False) for file, kind in kinds.items() if kind is None]
    owners = [image.path for image in images] * any(kinds.values())
    sidecars = {each for owner in owners for paths in sidecar_names(owner).values() for each in paths}
    ignored.update(kind for file, kind in kinds.items() if kind and str(file) not in sidecars)
    yield from images
    yield from (_Found(Path(error.filename), Path(Path(error.filename).name), True, error.strerror) for error in errors)
    if not images and not errors:
        hint = " (--recursive looks in its subfolders)" * (not recursive)
        if clips := [file for file, kind in kinds.items() if kind == "video"]:
            hint = f"; videos must be named, as in {path / ('*' + clips[0].suffix)}"
        yield _Found(path, Path(path.name), True, f"no images in this folder{hint}")


def _walk(top: Path, recursive: bool, output: Path | None, errors: list[OSError]) -> Iterator[Path]:
    for folder, subfolders, names in os.walk(top, onerror=errors.append):
        visible = sorted(name for name in subfolders if recursive and not name.startswith("."))
        subfolders[:] = [
            name for name in visible if output is None or _identity(Path(folder, name)) != _identity(output)
        ]
        yield from (Path(folder, name) for name in sorted(names) if not name.startswith("."))


def is_video(path: Path) -> bool:
    return bool(reader_of(path)) and not _format_of(path)


def _format_of(path: Path) -> str | None:
    try:
        return files.format_by_content(path) if path.is_file() else None
    except OSError:
        return None


def _unread_kind(path: Path) -> str | None:
    """Return the kind of a file that is skipped in a folder, or None for one to take.

    An image's name is enough, so that a broken one is reported.
    """
    if files.format_by_name(path):
        return None
    if path.suffix.lower() in TIFFS_OF_ANOTHER_IMAGE:
        return path.suffix.lower()
    name = _format_of(path)
    if name in files.WRITTEN:
        return None
    if name is None:
        return "video" if reader_of(path) else path.suffix.lower() or "no extension"
    if files.obstacle(name):
        return name
    frames = files.frames_in(path, name)
    return f"{name} with no image" if not frames else "animated GIF" if name == "GIF" and frames > 1 else None


def _result_name(path: Path, name: str | None) -> tuple[str, str]:
    """Return the stem and the extension of a file's result.

    A format that is only read gives a PNG, or a TIFF for frames or bands.
    """
    if name is None or name in files.WRITTEN or files.obstacle(name):
        return path.stem, path.suffix
    extension = ".tif" if files.needs_tiff(path, name) else ".png"
    # A DICOM file is often named by a number with dots, and a.gif may lie beside a.png.
    is_free = path.suffix.lower() in files.FORMATS[name].suffixes and not path.with_suffix(extension).exists()
    return path.stem if is_free else path.name, extension


def _identity(path: Path) -> str:
    return _folded(os.path.realpath(path))


def _folded(path: str) -> str:
    return path.casefold() if sys.platform in ("win32", "darwin") else path


class _Identities:
    """`_identity` for many files. It resolves each folder once, which costs a lookup for every part of its path."""

    def __init__(self) -> None:
        self.folder = cache(_identity)
        self._file = cache(self._of_file)

    def __call__(self, path: Path) -> str:
        return self._file(path)

    def _of_file(self, path: Path) -> str:
        if path.name in ("", "..") or os.path.islink(path):  # noqa: PTH114
            return _identity(path)
        return _folded(self.folder(path.parent).rstrip(os.sep) + os.sep + path.name)
