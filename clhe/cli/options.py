"""The flags that describe a job, which several commands share. Each library keyword has one of its name."""

import contextlib
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import selection
from ..batch.job import LEFT_OPEN_BY_A_MAPPING, Job, Reading, Step
from ..batch.messages import INPUT_ERRORS, cause_of
from ..errors import UsageError, as_usage
from ..io import Picture
from ..mapping.mapping import Mapping
from ..methods.declaring import METHODS, method_named, methods_by_keyword
from ..planning import arguments
from .device_flags import DeviceFlag, KernelsFlag, WorkGroupFlag, find_device
from .flags import option
from .words import OWN_WINDOW, is_number, is_sizes

DEFAULT_METHOD = "equalize"


@dataclass(frozen=True)
class JobFlags:
    """The help of `method` and `color` is written for each command, from the methods that it offers."""

    method: str | None = None
    own: dict[str, Any] = field(default_factory=dict)  # the methods' own flags that were given
    bands: Annotated[
        str | None,
        option("Make the image of these bands, counted from 1, as in 4,3,2. Three are RGB.", "LIST", under="Inputs"),
    ] = None
    merge: Annotated[
        bool, option("Take the inputs as the bands of one image, in order.", None, "--merge", under="Inputs")
    ] = False
    color: str | None = None
    order: Annotated[
        str | None, option("bgr for a file, such as an .npy, that has blue first.", "rgb|bgr", under="Colour and axes")
    ] = None
    alpha: Annotated[
        bool | None,
        option(
            "Whether the last of 2 or 4 channels is alpha. Default: as the file says.",
            None,
            "--alpha/--no-alpha",
            under="Colour and axes",
        ),
    ] = None
    axes: Annotated[
        str | None,
        option(
            "Such as YXC or TZCYX. N or T: separate images; Z: slices of one volume. Default: as the file says.",
            "ORDER",
            under="Colour and axes",
        ),
    ] = None
    bits: Annotated[int | None, option("Bits in use, such as 12 in a 16-bit file.", "N", under="Bit depth")] = None
    in_range: Annotated[
        str | None,
        option(
            "The input range; values outside it are clipped. For each band: 0,90/5,120/9,200.",
            "LOW,HIGH",
            under="Bit depth",
        ),
    ] = None
    rescale: Annotated[
        bool,
        option(
            "Whether DICOM is read in real units, such as Hounsfield's, or as it is stored. Default: real units. "
            "With --window and no value, every method follows the file's own window, as stretch does anyway.",
            None,
            "--rescale/--no-rescale",
            under="Bit depth",
        ),
    ] = True
    own_window: Annotated[bool, typer.Option(OWN_WINDOW, hidden=True)] = False
    out_range: Annotated[str | None, option("The output range.", "LOW,HIGH", under="Bit depth")] = None
    bins: Annotated[int | None, option("Number of histogram bins.", "N", under="Bit depth")] = None
    dtype: Annotated[
        str | None,
        option(f"The sample type of the result: {', '.join(arguments.RESULT_DTYPES)}.", "TYPE", under="Bit depth"),
    ] = None
    mask: Annotated[
        Path | None,
        option(
            "An image that is black where pixels are ignored and left unchanged.",
            "FILE",
            under="Masking",
        ),
    ] = None
    nodata: Annotated[
        float | None, option("A value that is ignored and left unchanged. Default: the file's.", "X", under="Masking")
    ] = None
    max_pixels: Annotated[
        int | None,
        option("Refuse a larger image. Default: 2^30; for a TIFF, 2^36.", "N", under="Inputs", min=1),
    ] = None
    device: DeviceFlag = None
    kernels: KernelsFlag = None
    work_group: WorkGroupFlag = None

    @property
    def methods(self) -> list[str]:
        names = (self.method or DEFAULT_METHOD).split(",")
        with as_usage():
            return [method_named("--method", name).name for name in names]

    @property
    def reference(self) -> Path | None:
        return self.own.get("reference")

    @property
    def helpers(self) -> list[Path]:
        """Return the files that the job reads beside its inputs."""
        return [path for path in (self.mask_file, self.reference) if path]

    @property
    def mask_file(self) -> Path | None:
        return None if self.mask and str(self.mask).lower() == "alpha" and not self.mask.is_file() else self.mask

    def job(self, any_method: bool = False, on: str | None = None) -> Job:
        methods, shared = self.methods, self.shared_keywords()
        own = [self.own_keywords(method) for method in methods]
        for method in methods:
            if METHODS[method].takes_reference and not self.reference:
                raise UsageError(f"--method {method} needs --reference FILE")
        if not any_method:
            self._check_all_are_taken()
        shared |= {"device": on or self.chosen_device()} | self._mask()
        reading, reference = self._reading(shared), self._reference()
        steps = [
            Step(
                METHODS[name],
                own[nth] | _for_step(shared, methods, nth) | (reference if METHODS[name].takes_reference else {}),
            )
            for nth, name in enumerate(methods)
        ]
        return Job(reading, steps)

    def job_of_one_method(self, command: str, on: str | None = None) -> Job:
        if len(self.methods) > 1:
            raise UsageError(f"`clhe {command}` takes one method; got {self.method}")
        return self.job(on=on)

    def job_applying(self, path: Path) -> Job:
        shared = self.shared_keywords()
        decided = [
            *(["method"] if self.method else []),
            *self.own,
            *(["window"] if self.own_window else []),
            *(shared.keys() - set(LEFT_OPEN_BY_A_MAPPING)),
        ]
        if decided:
            raise UsageError(f"--{decided[0].replace('_', '-')} is for `clhe fit`; a mapping has decided it already")
        try:
            mapping = Mapping.load(path)
        except (OSError, ValueError) as error:
            raise UsageError(f"{path}: {cause_of(error)}" if isinstance(error, OSError) else str(error)) from error
        shared |= {"device": self.chosen_device()} | self._mask()
        return Job(self._reading(shared), [Step(mapping, shared)])

    def _reading(self, shared: dict[str, Any]) -> Reading:
        """Return how the files are read. With --bands, --axes are those of the file, so they leave `shared`."""
        if self.own_window and (self.in_range or not self.rescale):
            raise UsageError(f"pass either --window or {'--in-range' if self.in_range else '--no-rescale'}, not both")
        axes = shared.pop("axes", None) if self.bands or self.merge else shared.get("axes")
        return Reading(self._bands(), axes, self.rescale, self.own_window, self.max_pixels, nodata=self.nodata)

    def _mask(self) -> dict[str, Any]:
        return {"mask": self._helper(self.mask_file) if self.mask_file else "alpha"} if self.mask else {}

    def _reference(self) -> dict[str, Picture]:
        """Return the reference's chosen bands if it has them all. Otherwise it is made up already."""
        if self.reference and self.bands and not self.merge:
            with contextlib.suppress(UsageError):
                return {"reference": self._helper(self.reference, self._bands())}
        return {"reference": self._helper(self.reference)} if self.reference else {}

    def _helper(self, path: Path, bands: tuple[int, ...] | None = None) -> Picture:
        try:
            return Reading(bands, self.axes and self.axes.upper(), self.rescale, max_pixels=self.max_pixels).read(path)
        except INPUT_ERRORS as error:
            raise UsageError(f"{path}: {cause_of(error)}") from error

    def _bands(self) -> tuple[int, ...] | None:
        if self.bands is None:
            return None
        if not re.fullmatch(r"\s*0*[1-9]\d{0,5}(\s*,\s*0*[1-9]\d{0,5})*\s*", self.bands):
            raise UsageError(f"--bands must be numbers from 1 with commas between, as in 4,3,2; got {self.bands!r}")
        return tuple(int(number) for number in self.bands.split(","))

    def merging(self, job: Job, inputs: list[Path]) -> tuple[Job, list[Path]]:
        """Return the job and its inputs. With --merge, the first band's file stands for the whole image."""
        if not self.merge:
            return job, inputs
        if folders := [each for each in inputs if each.is_dir()]:
            raise UsageError(f"--merge takes a file for each band, in their order; {folders[0]} is a folder")
        bands = job.reading.bands or range(1, len(inputs) + 1)
        if max(bands) > len(inputs):
            raise UsageError(f"--bands names band {max(bands)}, but --merge has {len(inputs)}")
        chosen = tuple(inputs[band - 1] for band in bands)
        return job._replace(reading=job.reading._replace(merged=chosen)), [chosen[0]]

    def shared_keywords(self) -> dict[str, Any]:
        given = {
            name: getattr(self, name) for name in arguments.Settings._fields if getattr(self, name, None) is not None
        }
        with as_usage():
            if "in_range" in given:
                pairs = [_pair("in_range", each) for each in given["in_range"].split("/")]
                given["in_range"] = tuple(pairs) if len(pairs) > 1 else pairs[0]
            if "out_range" in given:
                given["out_range"] = _pair("out_range", given["out_range"])
            if "axes" in given:
                given["axes"] = given["axes"].upper()
            arguments.settings(given)
        return arguments.respelled(given)

    def own_keywords(self, method: str) -> dict[str, Any]:
        given = {name: it for name, it in self.own.items() if name in METHODS[method].defaults and name != "reference"}
        if given.get("grid") and given.get("tile"):
            raise UsageError("pass either --grid or --tile, not both")
        with as_usage():
            return {name: _parsed(method, name, value) for name, value in given.items()}

    def _check_all_are_taken(self) -> None:
        for name in self.own:
            if not any(name in METHODS[method].defaults for method in self.methods):
                owners = " or ".join(each.name for each in METHODS.values() if name in each.defaults)
                raise UsageError(f"--{name.replace('_', '-')} does nothing without --method {owners}")

    def chosen_device(self) -> selection.Device | str:
        """Return the device that the flags choose.

        With no overrides `auto` stays a word, so that it may still move on to another device.
        """
        if not selection.is_named(self.device or None) and self.kernels is None and self.work_group is None:
            return "auto"
        return find_device(self.device, self.kernels, self.work_group)


def _for_step(shared: dict[str, Any], methods: list[str], nth: int) -> dict[str, Any]:
    """Return the shared keywords that one of several methods gets."""
    unwanted = {"in_range"} if nth else set()
    if nth < len(methods) - 1:
        unwanted |= {"dtype", "out_range"}
    if METHODS[methods[nth]].mixes_channels and not all(METHODS[each].mixes_channels for each in methods):
        unwanted |= {"color", "bins"}
    return {name: value for name, value in shared.items() if name not in unwanted}


def job_flags_of(given: dict[str, Any]) -> JobFlags:
    own = methods_by_keyword()
    shared = {name: value for name, value in given.items() if name not in own}
    return JobFlags(own={name: given[name] for name in own if given[name] is not None}, **shared)


def sizes(name: str, text: str) -> int | tuple[int, ...]:
    if not is_sizes(text):
        raise UsageError(f"--{name} must be whole numbers as in 8 or 8x16; got {text!r}")
    numbers = [int(part) for part in re.findall(r"\d+", text)]
    return arguments.sizes(name, numbers if len(numbers) > 1 else numbers[0])


def _pair(name: str, text: str) -> tuple[float, float]:
    parts = re.split(r"\s*(?:,|:|\.\.|\s)\s*", text.strip())
    parts = [part.removesuffix("%") for part in parts] if name == "percentiles" else parts
    if len(parts) != 2 or not all(map(is_number, parts)):
        raise UsageError(f"--{name.replace('_', '-')} must be two numbers as in 2,98; got {text!r}")
    low, high = map(float, parts)
    return low, high


def _parsed(method: str, name: str, value: Any) -> Any:
    keyword = METHODS[method].keywords[name]
    if keyword.value_type == "pair":
        value = _pair(name, value)
    elif keyword.value_type == "sizes":
        value = sizes(name, value)
    return keyword.checked(f"--{name.replace('_', '-')}", value)
