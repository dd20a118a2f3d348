"""The files that GIS programs keep beside an image: its world file, its mask and its nodata value."""

import glob
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..metadata import xml_edits
from ..metadata.stale import gdal_without_values
from ..writing import permissions_of
from .georeferencing import TIEPOINTS, Georeferencing, World, world_file, world_in
from .raster import FileError, Raster

LARGEST = 2**24
CARRIED = ("world", "projection", "gdal", "camera", "camera text")
NOT_CARRIED = {"overviews": "overviews", "MapInfo": "MapInfo's georeferencing", "Erdas": "Erdas' metadata"}
TIFFS_OF_ANOTHER_IMAGE = (".ovr", ".msk")  # its overviews and its mask
# Other programs use these extensions too, so such a file is a sidecar only if it has this in it.
SIGNS = {
    "world": rb"\A[\s\x80-\xff]*[-+.\d]",
    "projection": rb"(?i)CS\s*\[|CRS\s*\[|\A\s*Projection\s|\+proj=|EPSG",
    "camera": rb"(?i)line_?off",
    "camera text": rb"(?i)line_?off",
    "MapInfo": rb"(?is)!table.*Type\s+.RASTER",
}
# With these, a viewer shows an image at another position, or with other pixels.
MISLEADING = ("world", "gdal", "mask", "overviews")
# How the names that `names` gives can end, in lower case, but for those of world files.
ENDINGS = (".wld", ".prj", ".rpb", "_rpc.txt", ".tab", ".aux", ".aux.xml", ".msk", ".ovr")


class Changes(NamedTuple):
    """Beside a result."""

    written: dict[Path, bytes]
    removed: list[Path]
    notes: list[str]


def names(image: Path) -> dict[str, list[str]]:
    """Return where each sidecar of an image may be, by what it holds. The first is where it is written.

    They are strings, since making 30 Paths for each image would slow a folder of small ones by a fifth.
    """
    whole, suffix = str(image), image.suffix or "."
    stem = whole.removesuffix(image.suffix)

    def beside(start: str, *ends: str) -> list[str]:
        return [start + each for end in ends for each in dict.fromkeys((end, end.lower(), end.upper()))]

    return {
        "world": beside(stem, suffix[:2] + suffix[-1] + "w", suffix + "w", ".wld"),
        "projection": beside(stem, ".prj"),
        "camera": beside(stem, ".RPB"),
        "camera text": beside(stem, "_RPC.TXT"),
        "MapInfo": beside(stem, ".tab"),
        "Erdas": beside(whole, ".aux"),
        "gdal": beside(whole, ".aux.xml"),
        "mask": beside(whole, ".msk"),
        "overviews": beside(whole, ".ovr", ".msk.ovr", ".ovr.aux.xml"),
    }


def found_beside(image: Path) -> dict[str, Path]:
    """Return an image's sidecars by what they hold."""
    return {
        role: path for path, role in reversed(_all_beside(image).items()) if role in CARRIED or _is_sidecar(path, role)
    }


def read(path: Path, picture: Raster) -> Raster:
    if not (present := found_beside(path)):
        return picture
    kept = {
        role: each.read_bytes() for role, each in present.items() if role in CARRIED and each.stat().st_size < LARGEST
    }
    picture = replace(picture, sidecars=kept, permissions=picture.permissions & permissions_of(*present.values()))
    if "mask" in present and picture.valid is None and (masked := _with_mask(picture, present["mask"])):
        picture = masked
        del present["mask"]
    dropped = {
        role: f"{each.name} ({NOT_CARRIED.get(role, role)}) is not used or kept"
        for role, each in present.items()
        if role not in kept
    }
    remarks = [dropped.pop("overviews")] if "overviews" in dropped else []  # they only show the old pixels
    lost = list(dropped.values())
    if "gdal" in kept and xml_edits.parsed(kept["gdal"]) is None:
        lost.append(
            f"{present['gdal'].name} is not well-formed XML, or is nested too deeply, so it is not used or kept"
        )
        del kept["gdal"]
    stated = _nodata_values(picture)
    if len(set(stated)) > 1 or 0 < len(stated) < picture.channels - picture.has_alpha:
        raise FileError(
            f"{present['gdal'].name} does not give all bands the same nodata ({', '.join(stated)}); "
            "give them one, as with gdalwarp -dstnodata"
        )
    nodata = float(stated[0]) if stated else picture.nodata
    picture = replace(picture, nodata=nodata, notes=picture.notes + lost, remarks=picture.remarks + remarks)
    return replace(picture, georeferencing=_georeferencing_of(picture))


def _georeferencing_of(picture: Raster) -> Georeferencing | None:
    """Return a picture's georeferencing. As in GDAL, a .aux.xml outranks the file's own, and that a world file."""
    document, kept = xml_edits.parsed(picture.sidecars.get("gdal", b"")), picture.sidecars
    children = document.documentElement.childNodes if document else []
    stated = {each.nodeName: xml_edits.text_of(each) for each in children if each.nodeName in ("SRS", "GeoTransform")}
    world = None
    if corner := world_in(stated.get("GeoTransform", "").replace(",", " ").encode()):
        x, a, b, y, d, e = corner
        world = a, d, b, e, x + (a + b) / 2, y + (d + e) / 2
    text = kept.get("projection", b"").decode("utf-8-sig", "replace")
    lowest, highest = (
        Georeferencing.of(world_in(kept.get("world", b"")), text),
        Georeferencing.of(world, stated.get("SRS", "")),
    )
    own = picture.georeferencing
    if own and not highest.values and (own.world or not lowest.world or TIEPOINTS in own.values):
        return own
    georeferencing = (lowest.overridden_by(own) if own else lowest).overridden_by(highest)
    return georeferencing._replace(is_in_sidecars=own is None) if georeferencing.values else None


def with_georeferencing(picture: Raster, world: World, system: str | None) -> Raster:
    """Return the picture with sidecars that state this georeferencing, and no other."""
    old = picture.sidecars.get("gdal", b"<PAMDataset/>" * bool(system))

    def edit(element: xml_edits.Element) -> bool:
        if element.tagName == "PAMDataset" and system and not element.getElementsByTagName("SRS"):
            stated = element.insertBefore(element.ownerDocument.createElement("SRS"), element.firstChild)
            stated.appendChild(element.ownerDocument.createTextNode(system))
        return bool(element.tagName != "GeoTransform")

    gdal = {"gdal": xml_edits.edited(old, edit)} if old else {}
    return replace(picture, sidecars=picture.sidecars | {"world": world_file(world)} | gdal)


def changes(picture: Raster, path: Path) -> Changes:
    """Return the sidecars to write and to remove when a picture is saved.

    The sidecars of a file that is replaced go with it. Raise FileError if any other file is in the way of one, or
    would mislead the programs that open the result.
    """
    places, contents = names(path), dict(picture.sidecars)
    if "gdal" in contents:
        contents["gdal"] = _renewed(contents["gdal"], picture)
    written = {Path(places[role][0]): content for role, content in contents.items()}
    removed, notes = [], []
    for old, role in _all_beside(path).items():
        # Where names are not told apart by case, one file answers to several.
        own = next((each for each in written if _is_file(each) and old.samefile(each)), None)
        if own and _holds(old, written[own]):
            continue
        if path.exists() and _is_sidecar(old, role) and not _may_serve_another(old, path):
            removed += [old] * (own is None)
        elif own:
            raise FileError(f"{old} is in the way of the result's sidecar; move it, or name another output")
        elif _is_sidecar(old, role) and role not in contents and not _is_shared_with_source(old, picture):
            if role in MISLEADING and not (role == "world" and picture.georeferencing):
                raise FileError(f"{old} would be taken for the result's; move it, or name another output")
            notes.append(f"{old.name} was there already, and may be taken for the result's")
    return Changes({each: it for each, it in written.items() if not _holds(each, it)}, removed, notes)


def holds_nodata(picture: Raster) -> bool:
    return bool(_nodata_values(picture))


def _nodata_values(picture: Raster) -> list[str]:
    document = xml_edits.parsed(picture.sidecars.get("gdal", b""))
    found = document.getElementsByTagName("NoDataValue") if document else []
    try:
        return [repr(float(xml_edits.text_of(each))) for each in found]
    except ValueError as error:
        raise FileError(f"the nodata value in its .aux.xml is not a number ({error})") from None


def _renewed(xml: bytes, picture: Raster) -> bytes:
    def edit(element: xml_edits.Element) -> bool:
        if element.tagName == "NoDataValue" and picture.nodata is not None:
            xml_edits.drop_attributes(element, lambda name: True)  # they repeat the old value
            element.firstChild.data = f"{picture.nodata:.17g}"
            return True
        is_colour_key = picture.has_alpha and element.getAttribute("key") == "NODATA_VALUES"  # it has become alpha
        return not (element.tagName == "NoDataValue" or is_colour_key)

    return xml_edits.edited(gdal_without_values(xml), edit)


def _with_mask(picture: Raster, path: Path) -> Raster | None:
    """Return the picture with the mask in this file, or None unless it is one mask for all bands."""
    import tifffile

    y = picture.known_axes.index("Y")
    try:
        with tifffile.TiffFile(path) as file:
            fits = file.pages.first.shape == picture.pixels.shape[y : y + 2]
            return replace(picture, valid=file.pages.first.asarray() != 0) if fits else None
    except (ValueError, RuntimeError) as error:
        raise FileError(f"its mask, {path.name}, cannot be read ({error})") from error


def _all_beside(image: Path) -> dict[Path, str]:
    """Return the files that are named like an image's sidecars, each with what it would hold."""
    return {
        Path(each): role
        for role, paths in names(image).items()
        for each in paths
        if os.access(each, os.F_OK) and _is_file(each)
    }


def _is_sidecar(path: Path, role: str) -> bool:
    if role not in SIGNS:
        return True
    with path.open("rb") as file:
        return bool(re.search(SIGNS[role], file.read(2**16).replace(b"\0", b"")))  # it may be UTF-16


def _may_serve_another(sidecar: Path, image: Path) -> bool:
    """Return whether another file, of whatever kind, has a name by which this is its sidecar too."""
    own = {image, *_all_beside(image)}
    others = (each for each in image.parent.glob(glob.escape(image.stem) + ".*") if each not in own)
    return any(sidecar in _all_beside(each) for each in others if not each.name.lower().endswith(ENDINGS))


def _is_shared_with_source(sidecar: Path, picture: Raster) -> bool:
    return picture.source is not None and any(map(sidecar.samefile, _all_beside(picture.source)))


def _holds(path: Path, content: bytes) -> bool:
    return _is_file(path) and path.read_bytes() == content


def _is_file(path: Path | str) -> bool:
    """Return whether there is such a file.

    Unlike `Path.is_file`, this does not fail on a name that is too long to exist.
    """
    return os.path.isfile(path)  # noqa: PTH113
