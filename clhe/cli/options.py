"""The flags that describe a job, which several commands share. Each library keyword has one of its name."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import selection
from ..batch.job import Job
from ..errors import DeviceError, UsageError
from ..planning import arguments
from ..planning.layout import AXES
from ..planning.plan import BLENDS, COLOR_MODES, RULES
from .terminal import complain

PAIR_FLAGS = ("--percentiles", "--in-range", "--out-range")


class Method(StrEnum):
    equalize = "equalize"
    stretch = "stretch"
    clahe = "clahe"
    sliding = "sliding"
    region = "region"
    match = "match"


OWN_FLAGS = {
    "equalize": ("rule",),
    "stretch": ("percentiles",),
    "clahe": ("clip_limit", "grid", "tile", "percentiles"),
    "sliding": ("clip_limit", "window", "percentiles"),
    "region": ("grid", "overlap", "blend", "percentiles"),
    "match": ("reference",),
}


def option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


DeviceFlag = Annotated[
    str | None, option("gpu0, cpu0, gpu, cpu or numpy; see `clhe devices`. Default: $CLHE_DEVICE, else the best.", "ID")
]
KernelsFlag = Annotated[str | None, option("The kernel shape. Default: that of the device's type.", "gpu|cpu")]
WorkGroupFlag = Annotated[int | None, option("Work-items in a work-group. Default: the device's.", "N")]
MethodFlag = Annotated[
    Method,
    typer.Option(
        help="equalize and stretch suit evenly lit images; clahe, sliding and region bring out local detail; "
        "match copies the tones of --reference."
    ),
]


@dataclass(frozen=True)
class JobFlags:
    method: MethodFlag = Method.equalize
    rule: Annotated[
        str | None, option("equalize: opencv (default) makes the darkest level black.", "opencv|textbook|pillow")
    ] = None
    percentiles: Annotated[
        str | None, option("stretch and the local methods: the range to read. Default for stretch: 0,100.", "LOW,HIGH")
    ] = None
    clip_limit: Annotated[float | None, option("clahe, sliding: more is stronger; 0 is no limit. Default: 2.", "X")] = (
        None
    )
    grid: Annotated[str | None, option("clahe, region: number of tiles. Default: 8x8 and 4x4.", "ROWSxCOLS")] = None
    tile: Annotated[str | None, option("clahe: size of a tile in pixels, instead of --grid.", "HxW")] = None
    window: Annotated[str | None, option("sliding: the size of each pixel's window. Default: 127.", "HxW")] = None
    overlap: Annotated[float | None, option("region: how far windows reach past their core. Default: 0.7.", "X")] = None
    blend: Annotated[str | None, option("region: tent (default) leaves no seams.", "tent|cone|none")] = None
    reference: Annotated[Path | None, option("match: the image whose histogram to copy.", "FILE")] = None
    color: Annotated[
        str | None,
        option(f"{', '.join(COLOR_MODES)}. Default: ycrcb; weighted for stretch; channels for bands of data.", "MODE"),
    ] = None
    order: Annotated[str | None, option("bgr for a file, such as an .npy, that has blue first.", "rgb|bgr")] = None
    alpha: Annotated[
        bool | None,
        option("Whether the last of 2 or 4 channels is alpha. Default: as the file says.", None, "--alpha/--no-alpha"),
    ] = None
    axes: Annotated[
        str | None,
        option(f"{', '.join(AXES)}. N: separate images; Z: slices of one volume. Default: as the file says.", "ORDER"),
    ] = None
    bits: Annotated[int | None, option("Bits in use, such as 12 in a 16-bit file.", "N")] = None
    in_range: Annotated[str | None, option("The levels to read; others count as the ends.", "LOW,HIGH")] = None
    out_range: Annotated[str | None, option("The levels to write.", "LOW,HIGH")] = None
    bins: Annotated[int | None, option("Number of histogram bins.", "N")] = None
    dtype: Annotated[str | None, option(f"Of the result: {', '.join(arguments.RESULT_DTYPES)}.", "TYPE")] = None
    mask: Annotated[Path | None, option("An image that is black where pixels are to be left as they are.", "FILE")] = (
        None
    )
    nodata: Annotated[float | None, option("A value to leave as it is. Default: a GeoTIFF's own.", "X")] = None
    max_pixels: Annotated[
        int | None,
        typer.Option(help="Refuse a file that claims more. Default: 2^30; for a TIFF, 2^36.", metavar="N", min=1),
    ] = None
    device: DeviceFlag = None
    kernels: KernelsFlag = None
    work_group: WorkGroupFlag = None

    def job(self, any_method: bool = False) -> Job:
        method = str(self.method)
        shared, own = self.shared_keywords(), self.own_keywords(method)
        if method == "match" and self.reference is None:
            raise UsageError("--method match needs --reference FILE")
        if not any_method:
            self.warn_of_unused()
        shared["device"] = self.chosen_device()
        return Job(method, own, shared, mask=self.mask, reference=self.reference, max_pixels=self.max_pixels)

    def shared_keywords(self) -> dict[str, Any]:
        given = {
            name: getattr(self, name) for name in arguments.Settings._fields if getattr(self, name, None) is not None
        }
        with as_usage():
            given |= {name: _pair(name, given[name]) for name in ("in_range", "out_range") if name in given}
            arguments.settings(given)
        return given

    def own_keywords(self, method: str) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in OWN_FLAGS[method] if name != "reference"}
        if given.get("grid") and given.get("tile"):
            raise UsageError("pass either --grid or --tile, not both")
        with as_usage():
            return {name: _PARSERS[name](value) for name, value in given.items() if value is not None}

    def warn_of_unused(self) -> None:
        for name in dict.fromkeys(name for names in OWN_FLAGS.values() for name in names):
            if getattr(self, name) is not None and name not in OWN_FLAGS[self.method]:
                owners = " or ".join(method for method, names in OWN_FLAGS.items() if name in names)
                complain(f"warning: --{name.replace('_', '-')} does nothing without --method {owners}")

    def chosen_device(self) -> selection.Device | str:
        """With no overrides `auto` stays a word, so that it may still move on to another device."""
        automatic = (self.device or os.environ.get("CLHE_DEVICE") or "auto") == "auto"
        if automatic and self.kernels is None and self.work_group is None:
            return "auto"
        return find_device(self.device, self.kernels, self.work_group)


def takes_job_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the fields of JobFlags in place of a command's `flags` parameter."""
    shared = inspect.signature(JobFlags).parameters
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "flags"]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        command(flags=JobFlags(**{name: given.pop(name) for name in shared}), **given)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values())]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def find_device(id: str | None, kernels: str | None = None, work_group: int | None = None) -> selection.Device:
    with as_usage():
        return selection.device(id, kernels=kernels, work_group=work_group)


@contextmanager
def as_usage() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, DeviceError) as error:
        raise UsageError(str(error)) from error


def join_pairs(words: list[str]) -> list[str]:
    """Lets a pair be written `--in-range 0 255` as well as `--in-range 0,255`."""
    joined: list[str] = []
    for word in words:
        if len(joined) > 1 and joined[-2] in PAIR_FLAGS and _is_number(joined[-1]) and _is_number(word):
            joined[-1] += f",{word}"
        else:
            joined.append(word)
    return joined


def sizes(name: str, text: str) -> int | tuple[int, ...]:
    if not re.fullmatch(r"\d{1,12}([x,]\d{1,12}){0,2}", text, re.IGNORECASE):
        raise UsageError(f"--{name} must be whole numbers as in 8 or 8x16; got {text!r}")
    numbers = [int(part) for part in re.findall(r"\d+", text)]
    return arguments.sizes(name, numbers if len(numbers) > 1 else numbers[0])


def _is_number(word: str) -> bool:
    return re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", word, re.IGNORECASE) is not None


def _pair(name: str, text: str) -> tuple[float, float]:
    parts = re.split(r"\s*(?:,|:|\.\.|\s)\s*", text.strip())
    if len(parts) != 2 or not all(map(_is_number, parts)):
        raise UsageError(f"--{name.replace('_', '-')} must be two numbers as in 2,98; got {text!r}")
    return float(parts[0]), float(parts[1])


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "rule": lambda value: arguments.choice("--rule", value, RULES),
    "percentiles": lambda value: arguments.percentile_pair(_pair("percentiles", value)),
    "clip_limit": lambda value: arguments.non_negative("--clip-limit", value),
    "grid": lambda value: sizes("grid", value),
    "tile": lambda value: sizes("tile", value),
    "window": lambda value: sizes("window", value),
    "overlap": lambda value: arguments.non_negative("--overlap", value),
    "blend": lambda value: arguments.choice("--blend", value, BLENDS),
}
