"""The files that GIS programs keep beside an image: its place in the world, its mask and its nodata value."""

import os
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from . import xml_edits
from .formats import FORMATS
from .picture import FileError, Picture
from .stale_metadata import gdal_without_values

LARGEST = 2**24
CARRIED = ("world", "projection", "gdal", "camera", "camera text")
NOT_CARRIED = {"overviews": "overviews", "MapInfo": "MapInfo's georeferencing", "Erdas": "Erdas' metadata"}
TIFFS_OF_ANOTHER_IMAGE = (".ovr", ".msk")  # its overviews and its mask
# What may own a sidecar that is named by the stem alone.
OWNERS = (".shp", *(suffix for each in FORMATS.values() for suffix in each.suffixes))
# How the names that `names` gives can end, in lower case. A world file's ends in "w".
ENDINGS = ("w", ".wld", ".prj", ".rpb", "_rpc.txt", ".tab", ".aux", ".aux.xml", ".msk", ".ovr")


class Listings:
    """Tells from one listing of a folder which of its images have no sidecar, which saves 30 lookups for each."""

    def __init__(self) -> None:
        self._seen: set[Path] = set()
        self._stems: dict[Path, set[str] | None] = {}  # of the sidecars in each folder; None if it cannot be listed

    def may_have_any(self, image: Path) -> bool:
        folder = image.parent
        if folder not in self._seen:  # for a single image, listing a large folder would take longer than looking
            self._seen.add(folder)
            return True
        if folder not in self._stems:
            try:
                listed = [name.casefold() for name in os.listdir(folder)]  # noqa: PTH208
                self._stems[folder] = {self._stem(name) for name in listed if name.endswith(ENDINGS)}
            except OSError:
                self._stems[folder] = None
        stems = self._stems[folder]
        return stems is None or self._stem(image.name.casefold()) in stems

    @staticmethod
    def _stem(name: str) -> str:
        plain = unicodedata.normalize("NFC", name)  # macOS takes both forms of an accent for the same name
        return plain.partition(".")[0].partition("_rpc")[0]


class Changes(NamedTuple):
    """Beside a result."""

    written: dict[Path, bytes]
    removed: list[Path]
    notes: list[str]


def names(image: Path) -> dict[str, list[Path]]:
    """Return where each sidecar of an image may be, by what it holds. The first is where it is written."""
    suffix, whole = image.suffix or ".", image.name

    def beside(start: str, *ends: str) -> list[Path]:
        return [
            image.with_name(start + each) for end in ends for each in dict.fromkeys((end, end.lower(), end.upper()))
        ]

    return {
        "world": beside(image.stem, suffix[:2] + suffix[-1] + "w", suffix + "w", ".wld"),
        "projection": beside(image.stem, ".prj"),
        "camera": beside(image.stem, ".RPB"),
        "camera text": beside(image.stem, "_RPC.TXT"),
        "MapInfo": beside(image.stem, ".tab"),
        "Erdas": beside(whole, ".aux"),
        "gdal": beside(whole, ".aux.xml"),
        "mask": beside(whole, ".msk"),
        "overviews": beside(whole, ".ovr", ".msk.ovr", ".ovr.aux.xml"),
    }


def read(path: Path, picture: Picture, listings: Listings) -> Picture:
    if not listings.may_have_any(path):
        return replace(picture, source=path)
    present = {
        role: found[0] for role, paths in names(path).items() if (found := [each for each in paths if _is_file(each)])
    }
    kept = {
        role: each.read_bytes() for role, each in present.items() if role in CARRIED and each.stat().st_size < LARGEST
    }
    picture = replace(picture, source=path, sidecars=kept)
    if "mask" in present and picture.valid is None and (masked := _with_mask(picture, present["mask"])):
        picture = masked
        del present["mask"]
    lost = [
        f"{each.name} ({NOT_CARRIED.get(role, role)}) is not used or kept"
        for role, each in present.items()
        if role not in kept
    ]
    if "gdal" in kept and xml_edits.parsed(kept["gdal"]) is None:
        lost.append(f"{present['gdal'].name} is not well-formed XML, so it is not used or kept")
        del kept["gdal"]
    stated = _nodata_values(picture)
    if len(set(stated)) > 1 or 0 < len(stated) < picture.channels - picture.has_alpha:
        raise FileError(
            f"{present['gdal'].name} does not give all bands the same nodata ({', '.join(stated)}); "
            "give them one, as with gdalwarp -dstnodata"
        )
    return replace(picture, nodata=float(stated[0]) if stated else picture.nodata, notes=picture.notes + lost)


def changes(picture: Picture, path: Path, listings: Listings) -> Changes:
    """Return the sidecars to write and to remove when a picture is saved.

    The sidecars of a file that is replaced go with it. One that another image may be using is left alone.
    """
    if not picture.sidecars and not listings.may_have_any(path):
        return Changes({}, [], [])
    places, contents = names(path), dict(picture.sidecars)
    if "gdal" in contents:
        contents["gdal"] = _renewed(contents["gdal"], picture)
    written = {places[role][0]: content for role, content in contents.items()}
    old = [each for paths in places.values() for each in paths if _is_file(each)]
    shared = _used_by_others(path, picture.source) if old else set()
    unwanted = [each for each in old if each not in written or each.read_bytes() != written[each]]
    # Where names are not told apart by case, one file answers to several.
    unwanted = [
        each for each in unwanted if each in written or not any(_is_file(it) and each.samefile(it) for it in written)
    ]
    left = [each for each in unwanted if each in shared or not (path.exists() or each in written)]
    is_own = picture.source is not None and picture.source.with_suffix("") == path.with_suffix("")
    notes = [f"{each.name} was there already, and may be taken for the result's" for each in left if not is_own]
    written = {each: content for each, content in written.items() if each not in left}
    return Changes(written, [each for each in unwanted if each not in left and each not in written], notes)


def holds_nodata(picture: Picture) -> bool:
    return bool(_nodata_values(picture))


def _nodata_values(picture: Picture) -> list[str]:
    document = xml_edits.parsed(picture.sidecars.get("gdal", b""))
    found = document.getElementsByTagName("NoDataValue") if document else []
    try:
        return [repr(float(xml_edits.text_of(each))) for each in found]
    except ValueError as error:
        raise FileError(f"the nodata value in its .aux.xml is not a number ({error})") from None


def _renewed(xml: bytes, picture: Picture) -> bytes:
    def edit(element: xml_edits.Element) -> bool:
        if element.tagName == "NoDataValue" and picture.nodata is not None:
            xml_edits.drop_attributes(element, lambda name: True)  # they repeat the old value
            element.firstChild.data = f"{picture.nodata:.17g}"
            return True
        is_colour_key = picture.has_alpha and element.getAttribute("key") == "NODATA_VALUES"  # it has become alpha
        return not (element.tagName == "NoDataValue" or is_colour_key)

    return xml_edits.edited(gdal_without_values(xml), edit)


def _with_mask(picture: Picture, path: Path) -> Picture | None:
    """Return the picture with the mask in this file, or None unless it is one mask for all bands."""
    import tifffile

    y = picture.known_axes.index("Y")
    try:
        with tifffile.TiffFile(path) as file:
            fits = file.pages.first.shape == picture.pixels.shape[y : y + 2]
            return replace(picture, valid=file.pages.first.asarray() != 0) if fits else None
    except (ValueError, RuntimeError) as error:
        raise FileError(f"its mask, {path.name}, cannot be read ({error})") from error


def _used_by_others(path: Path, source: Path | None) -> set[Path]:
    others = [path.with_suffix(each) for suffix in OWNERS for each in (suffix, suffix.upper())]
    if source and source.parent.resolve() == path.parent.resolve():
        others.append(path.with_name(source.name))
    others = [each for each in others if _is_file(each) and not (path.exists() and each.samefile(path))]
    return {sidecar for each in others for paths in names(each).values() for sidecar in paths}


def _is_file(path: Path) -> bool:
    """Return whether there is such a file.

    Unlike `Path.is_file`, this does not fail on a name that is too long to exist.
    """
    return os.path.isfile(path)  # noqa: PTH113
