"""Where an image lies in the world: as GeoTIFF's tags say it, and as a world file does."""

import re
from typing import Any, NamedTuple

import numpy as np

# x = a column + b row + c and y = d column + e row + f, as (a, d, b, e, c, f), for the centres of the pixels.
World = tuple[float, ...]

SCALE, TIEPOINTS, MATRIX, KEYS, KEY_NUMBERS, KEY_TEXTS = CODES = 33550, 33922, 34264, 34735, 34736, 34737
MODEL_TYPE, RASTER_TYPE, GEOGRAPHIC_SYSTEM, PROJECTED_SYSTEM = 1024, 1025, 2048, 3072  # some of the keys
PROJECTED_CITATION, PROJECTED, GEOGRAPHIC, PIXEL_IS_POINT, USER_DEFINED = 3073, 1, 2, 2, 32767
ESRI_TEXT = "ESRI PE String = "  # before a system that GeoTIFF has no keys for, as ArcGIS and GDAL write it
EPSG_CODE = re.compile(r'^EPSG:(\d+)$|(?:AUTHORITY|ID)\["EPSG", *"?(\d+)"?\]\s*\]$', re.IGNORECASE)


class Georeferencing(NamedTuple):
    """It is held as GeoTIFF's tags, which can say all that the other forms can."""

    values: dict[int, Any]  # of the tags, by their codes
    is_in_sidecars: bool = False  # whether the files beside the image state it

    @classmethod
    def in_tags(cls, tags: Any) -> "Georeferencing | None":
        """Return the georeferencing in the tags of one of tifffile's pages, if they state any."""
        values = {code: tags.valueof(code) for code in CODES if code in tags}
        return cls(values) if values else None

    @classmethod
    def of(cls, world: World | None, system: str = "") -> "Georeferencing":
        """Return the georeferencing of a world file and a coordinate system, which is an EPSG code or WKT."""
        return cls(_matrix_tags(world) | _system_tags(system.strip(), world))

    def with_world(self, world: World) -> "Georeferencing":
        keys = np.reshape(self._numbers(KEYS), (-1, 4)).astype(int)
        keys[keys[:, 0] == RASTER_TYPE, 3] = 1
        others = {code: self.values[code] for code in (KEY_NUMBERS, KEY_TEXTS) if code in self.values}
        return Georeferencing(
            _matrix_tags(world) | others | ({KEYS: tuple(keys.ravel().tolist())} if keys.size else {})
        )

    def overridden_by(self, other: "Georeferencing") -> "Georeferencing":
        """Return the georeferencing with the position and the system of another, as far as that has them."""
        with_system, world = other if other.system else self, other.world or self.world
        return with_system.with_world(world) if world else Georeferencing(self.values | other.values)

    @classmethod
    def in_gml(cls, gml: bytes) -> "Georeferencing | None":
        """Return the georeferencing of a grid in UTM, as Sentinel-2 states it. Elsewhere GML's axis order varies."""
        system = re.search(rb'srsName="[^"]*EPSG[^"]*?(32[67](?:[0-5]\d|60))"', gml)
        found = [re.findall(rb"<gml:%s\b[^>]*>([^<]*)" % name, gml) for name in (b"offsetVector", b"pos")]
        world = world_in(b" ".join([*found[0], *found[1]]))
        return cls.of(world, f"EPSG:{int(system[1])}") if system and world else None

    @property
    def tags(self) -> list[tuple[Any, ...]]:
        """Return the tags as tifffile writes them."""
        texts = [(KEY_TEXTS, "s", 0, str(self.values[KEY_TEXTS]).encode(), True)] if KEY_TEXTS in self.values else []
        numbers = {code: self._numbers(code) for code in self.values if code != KEY_TEXTS}
        return [(code, "H" if code == KEYS else "d", len(each), each, True) for code, each in numbers.items()] + texts

    @property
    def world(self) -> World | None:
        """Return the georeferencing as a world file has it, or None if it is given by control points."""
        if len(matrix := self._numbers(MATRIX)) == 16:
            a, b, _, c, d, e, _, f = matrix[:8]
        elif len(scale := self._numbers(SCALE)) >= 2 and len(tiepoints := self._numbers(TIEPOINTS)) >= 6:
            column, row, _, x, y = tiepoints[:5]
            a, b, c, d, e, f = scale[0], 0.0, x - column * scale[0], 0.0, -scale[1], y + row * scale[1]
        else:
            return None
        half = 0 if self._keys.get(RASTER_TYPE) == PIXEL_IS_POINT else 0.5
        return a, d, b, e, c + (a + b) * half, f + (d + e) * half

    @property
    def system(self) -> Any:
        """Return the coordinate system: as "EPSG:" and its code, as well-known text, or as the keys that define it."""
        keys = self._keys
        is_geographic = (
            keys.get(MODEL_TYPE, PROJECTED if max(keys, default=0) >= PROJECTED_SYSTEM else GEOGRAPHIC) == GEOGRAPHIC
        )
        code = keys.get(GEOGRAPHIC_SYSTEM if is_geographic else PROJECTED_SYSTEM, USER_DEFINED)
        if code not in (0, USER_DEFINED):
            return f"EPSG:{code}"
        if text := str(self.values.get(KEY_TEXTS, "")).partition(ESRI_TEXT)[2].partition("|")[0]:
            return text
        return (self._numbers(KEYS), self._numbers(KEY_NUMBERS)) if keys.keys() - {RASTER_TYPE} else None

    @property
    def _keys(self) -> dict[int, int]:
        """Return the keys whose values are small whole numbers."""
        numbers = self._numbers(KEYS)
        entries = (numbers[at : at + 4] for at in range(4, len(numbers) - 3, 4))
        return {key: value for key, tag, _, value in entries if not tag}

    def _numbers(self, code: int) -> tuple[Any, ...]:
        value = self.values.get(code, ())
        return tuple(value) if hasattr(value, "__len__") else (value,)


def _matrix_tags(world: World | None) -> dict[int, Any]:
    if world is None:
        return {}
    a, d, b, e, c, f = world
    return {MATRIX: (a, b, 0, c - (a + b) / 2, d, e, 0, f - (d + e) / 2, 0, 0, 0, 0, 0, 0, 0, 1)}


def _system_tags(system: str, world: World | None) -> dict[int, Any]:
    found = EPSG_CODE.search(system)
    code = int(found[1] or found[2]) if found else USER_DEFINED
    if 0 < code < USER_DEFINED and not system.upper().startswith("COMP"):
        is_bare_degrees = system[:5].upper() == "EPSG:" and 4000 <= code < 5000 and max(map(abs, world or [0])) <= 360
        is_geographic = is_bare_degrees or system.upper().startswith("GEO")
        model, key = (GEOGRAPHIC, GEOGRAPHIC_SYSTEM) if is_geographic else (PROJECTED, PROJECTED_SYSTEM)
        return {KEYS: (1, 1, 0, 3, MODEL_TYPE, 0, 1, model, RASTER_TYPE, 0, 1, 1, key, 0, 1, code)}
    if not re.match(r"\w+(CS|CRS)\s*\[", system, re.IGNORECASE):
        return {}
    text = ESRI_TEXT + re.sub(r"\s*\n\s*", "", system).encode("ascii", "replace").decode() + "|"
    keys = (
        1,
        1,
        0,
        3,
        MODEL_TYPE,
        0,
        1,
        USER_DEFINED,
        RASTER_TYPE,
        0,
        1,
        1,
        PROJECTED_CITATION,
        KEY_TEXTS,
        len(text),
        0,
    )
    return {KEYS: keys, KEY_TEXTS: text}


def turned(world: World, orientation: int, height: int, width: int) -> World:
    """Return the world of pixels that an EXIF orientation has turned upright. The sizes are those before."""
    (across, down, start), (rows, columns) = np.reshape(world, (3, 2)), (height, width)
    if orientation >= 5:
        across, down, rows, columns = down, across, columns, rows
    if orientation in (2, 3, 6, 7):
        start, across = start + (columns - 1) * across, -across
    if orientation in (3, 4, 7, 8):
        start, down = start + (rows - 1) * down, -down
    return tuple((np.concatenate([across, down, start]) + 0).tolist())


def world_in(text: bytes) -> World | None:
    """Return what a world file says, or None unless it has six numbers."""
    try:
        numbers = tuple(float(word) for word in text.decode("utf-8-sig").replace(",", ".").split())
    except ValueError:
        return None
    return numbers if len(numbers) == 6 else None


def world_file(world: World) -> bytes:
    return "".join(f"{float(each)!r}\n" for each in world).encode()
