"""The files that GIS programs keep beside an image: its place in the world, and its nodata value."""

import re
from dataclasses import replace
from pathlib import Path

from .picture import Picture
from .stale_metadata import gdal_without_values

LARGEST = 2**24
NODATA = re.compile(rb"<NoDataValue[^>]*>\s*([-+.\w]+)\s*</NoDataValue>")
NOT_CARRIED = {".ovr": "its overviews", ".msk": "its mask"}


def names(image: Path) -> dict[str, list[Path]]:
    """By kind, where each may be. The first is where it is written."""
    suffix = image.suffix or "."
    world = [suffix[:2] + suffix[-1] + "w", suffix + "w", ".wld"]
    return {
        "world": [image.with_suffix(each) for spelling in world for each in (spelling, spelling.upper())],
        "projection": [image.with_suffix(".prj")],
        "gdal": [Path(f"{image}.aux.xml")],
    }


def read(path: Path, picture: Picture) -> Picture:
    present = {kind: [each for each in paths if each.is_file()] for kind, paths in names(path).items()}
    found = {
        kind: paths[0].read_bytes() for kind, paths in present.items() if paths and paths[0].stat().st_size < LARGEST
    }
    lost = [
        f"{what}, in {path.name}{end}, are not used or kept"
        for end, what in NOT_CARRIED.items()
        if Path(f"{path}{end}").exists()
    ]
    stated = NODATA.search(found.get("gdal", b""))
    return replace(
        picture, sidecars=found, nodata=float(stated[1]) if stated else picture.nodata, notes=picture.notes + lost
    )


def contents(picture: Picture, path: Path) -> dict[Path, bytes]:
    """What to write beside a result."""
    found, own = dict(picture.sidecars), names(path)["gdal"][0]
    if "gdal" not in found and own.is_file():  # it describes the file that is replaced
        found["gdal"] = own.read_bytes()
    if "gdal" in found:
        nodata = b"" if picture.nodata is None else b"<NoDataValue>%.17g</NoDataValue>" % picture.nodata
        found["gdal"] = NODATA.sub(nodata, gdal_without_values(found["gdal"]))
        if picture.has_alpha:  # a colour key has become that
            found["gdal"] = re.sub(rb'\s*<MDI key="NODATA_VALUES">[^<]*</MDI>', b"", found["gdal"])
    return {names(path)[kind][0]: content for kind, content in found.items()}


def holds_nodata(picture: Picture) -> bool:
    return bool(NODATA.search(picture.sidecars.get("gdal", b"")))
