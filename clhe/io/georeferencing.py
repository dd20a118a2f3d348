"""Where an image lies in the world: as GeoTIFF's tags say it, and as a world file does."""

import re
from typing import Any, NamedTuple

# x = a column + b row + c and y = d column + e row + f, as (a, d, b, e, c, f), for the centres of the pixels.
World = tuple[float, ...]

SCALE, TIEPOINTS, MATRIX, KEYS, KEY_NUMBERS, KEY_TEXTS = CODES = 33550, 33922, 34264, 34735, 34736, 34737
MODEL_TYPE, RASTER_TYPE, GEOGRAPHIC_SYSTEM, PROJECTED_SYSTEM = 1024, 1025, 2048, 3072  # some of the keys
PIXEL_IS_POINT, USER_DEFINED = 2, 32767


class Place(NamedTuple):
    values: dict[int, Any]  # of the tags, by their codes

    @classmethod
    def in_tags(cls, tags: Any) -> "Place | None":
        """Return the place in the tags of one of tifffile's pages, if they state any."""
        values = {code: tags.valueof(code) for code in CODES if code in tags}
        return cls(values) if values else None

    @classmethod
    def of_world(cls, world: World) -> "Place":
        a, d, b, e, c, f = world
        return cls({MATRIX: (a, b, 0, c - (a + b) / 2, d, e, 0, f - (d + e) / 2, 0, 0, 0, 0, 0, 0, 0, 1)})

    @classmethod
    def in_gml(cls, gml: bytes) -> "Place | None":
        """Return the place of a grid in UTM, as Sentinel-2 states it. In other systems, GML's order of axes varies."""
        system = re.search(rb'srsName="[^"]*EPSG[^"]*?(32[67]\d\d)"', gml)
        found = [re.findall(rb"<gml:%s\b[^>]*>([^<]*)" % name, gml) for name in (b"offsetVector", b"pos")]
        world = world_in(b" ".join([*found[0], *found[1]]))
        if not system or not world:
            return None
        keys = (1, 1, 0, 3, MODEL_TYPE, 0, 1, 1, RASTER_TYPE, 0, 1, 1, PROJECTED_SYSTEM, 0, 1, int(system[1]))
        return cls(cls.of_world(world).values | {KEYS: keys})

    @property
    def tags(self) -> list[tuple[Any, ...]]:
        """Return the tags as tifffile writes them."""
        texts = [(KEY_TEXTS, "s", 0, str(self.values[KEY_TEXTS]).encode(), True)] if KEY_TEXTS in self.values else []
        numbers = {code: self._numbers(code) for code in self.values if code != KEY_TEXTS}
        return [(code, "H" if code == KEYS else "d", len(each), each, True) for code, each in numbers.items()] + texts

    @property
    def world(self) -> World | None:
        """Return the place as a world file has it, or None if it is given by control points."""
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
        """Return the EPSG code of the coordinate system; or all that defines it, if it has none; or None."""
        keys = self._keys
        code = keys.get(PROJECTED_SYSTEM, keys.get(GEOGRAPHIC_SYSTEM))
        if not keys or (code and code != USER_DEFINED):
            return code
        return self._numbers(KEYS), self._numbers(KEY_NUMBERS)

    @property
    def _keys(self) -> dict[int, int]:
        """Return the keys whose values are small whole numbers."""
        numbers = self._numbers(KEYS)
        entries = (numbers[at : at + 4] for at in range(4, len(numbers) - 3, 4))
        return {key: value for key, tag, _, value in entries if not tag}

    def _numbers(self, code: int) -> tuple[Any, ...]:
        value = self.values.get(code, ())
        return tuple(value) if hasattr(value, "__len__") else (value,)


def world_in(text: bytes) -> World | None:
    """Return what a world file says, or None unless it has six numbers."""
    try:
        numbers = tuple(float(word) for word in text.decode("utf-8-sig").replace(",", ".").split())
    except ValueError:
        return None
    return numbers if len(numbers) == 6 else None


def world_file(world: World) -> bytes:
    return "".join(f"{float(each)!r}\n" for each in world).encode()
