"""Describes what the user has asked for, and reads pictures as that says."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..backends.opencl.drivers import forks
from ..errors import DeviceError, UsageError
from ..io import files, spool
from ..io.bands import band_count, with_bands, with_fill_as_nodata, with_sidecars_renumbered
from ..io.color_spaces import is_same_space
from ..io.files import FileError, Raster
from ..io.merging import merged
from ..io.raster import Bands, RoomFor
from ..mapping.mapping import Mapping, learned_by
from ..methods.declaring import METHODS, Method
from ..methods.match_color import Colors

# What can go wrong with one input and leave the others to be done.
INPUT_ERRORS = (FileError, OSError, ValueError, TypeError, MemoryError, DeviceError)

MOST_PIXELS, MOST_SPOOLED_PIXELS = 2**30, 2**36

# How a DICOM file is read: as its stored values; in real units; or in those as floats even if it stores them.
Units = Literal["stored", "real", "real floats"]


class _Admit(NamedTuple):
    max_pixels: int | None
    folder: Path | None
    reserve: Callable[[int], None]
    bands: Bands | None
    room_for: RoomFor

    def __call__(self, pixels: int, spooled: bool = False) -> None:
        most = self.max_pixels or (MOST_SPOOLED_PIXELS if spooled else MOST_PIXELS)
        if pixels > most:
            raise FileError(f"its header claims {pixels} pixels, more than --max-pixels ({most})")
        self.reserve(pixels)


def cause_of(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "not enough memory"
    return " ".join(str(getattr(error, "strerror", None) or error).split())


class Reference:
    """The picture that others are made to look like. Its colours are measured at most once."""

    def __init__(self, picture: Raster) -> None:
        self.picture, self._lock = picture, forks.new_lock()
        self._colors: Colors | None = None

    def colors(self, measure: Callable[[Raster], Colors]) -> Colors:
        with self._lock:
            self._colors = self._colors or measure(self.picture)
        return self._colors


@dataclass(frozen=True)
class Job:
    """What the user has asked for."""

    method: str
    own: dict[str, Any]  # the method's keywords, as far as the user gave them
    shared: dict[str, Any]  # the same of the shared ones
    then: "Job | None" = None  # what is done to the result, if several methods were named
    mask: Raster | None = None
    reference: Reference | None = None
    mapping: Mapping | None = None  # if it is set, pictures go through it and teach the method nothing
    is_fitted_elsewhere: bool = False  # whether that mapping comes from a file
    pools: bool = False  # whether all pictures share their tables
    bands: Bands | None = None  # of each picture, that make the image
    merged: tuple[Path, ...] = ()  # files that are the bands of one image, which the first stands for
    max_pixels: int | None = None
    units: Units = "stored"
    uses_window: bool = False  # whether a DICOM file's own window is the range to read
    workers: int | None = None  # how many files are worked on at once, if the user says
    folder: Path | None = None  # for temporary files
    overwrites: bool = False  # whether a picture may be lost once it is enhanced
    is_rehearsed: bool = False  # whether its device has been started, and its kernels loaded
    listings: files.Listings = field(default_factory=files.Listings)

    @property
    def declared(self) -> Method:
        return METHODS[self.method]

    @property
    def steps(self) -> list["Job"]:
        """Return a job for each of its methods, in their order."""
        return [replace(self, then=None), *(self.then.steps if self.then else ())]

    @property
    def last(self) -> "Job":
        return self.then.last if self.then else self

    @property
    def axes(self) -> str | None:
        """Return the axes that the user has named."""
        return self.shared.get("axes")

    def applying(self, mapping: Mapping) -> "Job":
        """Return the job that applies a mapping from a file, which has decided the method and the kind of result."""
        label, settings = learned_by(mapping)[:2]
        shared = self.shared | {name: getattr(settings, name) for name in ("color", "dtype", "out_range")}
        method = label.method if label.method in METHODS else self.method
        return replace(self, method=method, shared=shared, mapping=mapping, is_fitted_elsewhere=True, pools=True)

    def with_helpers(self, mask: Path | None, reference: Path | None) -> "Job":
        """Return the job with these files read. Raise UsageError if one cannot be."""
        plain = replace(self, bands=None, merged=())
        drawn = plain._read_helper(mask) if mask else None
        model = Reference(self._like_the_inputs(plain._read_helper(reference))) if reference else None
        return chained([replace(step, mask=drawn, reference=model) for step in self.steps])

    def read(self, path: Path, reserve: Callable[[int], None] = lambda pixels: None) -> Raster:
        """Return a file's picture as the user's flags describe it. `reserve` is told its size before it is decoded."""
        if self.merged:
            read_band = partial(replace(self, bands=None)._read_file, reserve=lambda pixels: None)
            picture = merged(self.merged, read_band, self.shared.get("nodata"), self.folder)
        else:
            picture = self._read_file(path, partial(spool.empty, folder=self.folder), reserve)
        if picture.chosen_bands and "nodata" not in self.shared:
            picture = with_fill_as_nodata(picture)
        if self.reference and not is_same_space(picture, self.reference.picture):
            picture.remarks.append(
                "its colour profile differs from the reference's, so equal numbers will not look alike; "
                "convert both to one profile first"
            )
        return with_sidecars_renumbered(picture)

    def _read_file(self, path: Path, room_for: RoomFor, reserve: Callable[[int], None]) -> Raster:
        # With the user's own axes, a reader cannot know where the bands lie.
        admit = _Admit(self.max_pixels, self.folder, reserve, None if self.axes else self.bands, room_for)
        picture = files.read(path, admit, self.listings)
        picture = self._in_wanted_units(picture)
        if (picture.axes is None or self.bands) and self.axes and len(self.axes) == picture.pixels.ndim:
            axes = self.axes.replace("T", "N") if self.bands else self.axes
            picture = replace(picture, axes=axes, is_color="C" in axes, stacked_channels=None)
        if self.bands and not picture.chosen_bands:
            return with_bands(picture, self.bands)
        return picture if picture.axes else replace(picture, alpha=self.shared.get("alpha", picture.alpha))

    def _in_wanted_units(self, picture: Raster) -> Raster:
        scan = picture.scan
        if not scan:
            if self.units != "stored" and not self.uses_window:
                picture.remarks.append("--rescale is for DICOM, so this file's values are used as they are stored")
            return picture
        if self.units == "stored":
            if self.shared.get("in_range") and not scan.stores_real_units:
                picture.remarks.append(
                    "--in-range means its stored values; for real units, such as Hounsfield's, add --rescale"
                )
            return picture
        is_real_already = self.units == "real" and scan.stores_real_units and scan.mirror is None
        return picture.in_real_units() if picture.in_real_units and not is_real_already else picture

    def _like_the_inputs(self, reference: Raster) -> Raster:
        """Return the reference's chosen bands if it has them all. Otherwise it is made up already."""
        has_all = self.bands and not self.merged and max(self.bands) < band_count(reference)
        return with_fill_as_nodata(with_bands(reference, self.bands)) if self.bands and has_all else reference

    def _read_helper(self, path: Path) -> Raster:
        try:
            return self.read(path)
        except INPUT_ERRORS as error:
            raise UsageError(f"{path}: {cause_of(error)}") from error


def chained(steps: list[Job]) -> Job:
    """Return the job that does these one after the other. The first says how files are read."""
    return replace(steps[0], then=chained(steps[1:])) if len(steps) > 1 else steps[0]
