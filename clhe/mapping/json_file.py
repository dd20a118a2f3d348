"""The file in which a mapping is saved. docs/library.md describes it, and tests/released/ pins each version."""

import base64
import hashlib
import json
import math
import textwrap
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..methods.declaring import METHODS
from ..planning import arguments
from ..planning.layout import Array, Range
from ..planning.plan import RANKS
from ..planning.planner import MAX_TABLE_ENTRIES
from ..planning.ranges import MAX_BINS
from . import consistency
from .learned import VERSION, FittedCall, Learned

FORMAT = "clhe mapping"
LARGEST = 2**27  # bytes
# Each value takes up to a hundred bytes once it is parsed. The largest batch that can be saved has fewer than this.
MOST_VALUES = 2**23
DTYPES = [
    f"{kind}{bits}" for kind in ("uint", "int", "float") for bits in (8, 16, 32, 64) if (kind, bits) != ("float", 8)
]
NOT_KEPT = {"reference", "mask", "out", "device"}


def text_of(learned: Learned) -> str:
    call = learned.call
    shifts = learned.shifts_and_scales
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "method": call.method,
        "keywords": {name: _finite(value) for name, value in call.keywords.items()},
        "dtype": call.dtype,
        "shape": call.shape,
        "dtypes": learned.dtypes,
        "bands": learned.bands,
        "ranges": [None if math.isnan(low) else (low, high) for low, high in learned.ranges],
        "out_range": learned.out_range,
        "unit": learned.unit,
        "shifts_and_scales": None if shifts is None else shifts.tolist(),
        "images": len(learned.tables),
        "bounds": _packed(learned.bounds),
        "tables": _packed(learned.tables),
    }
    fields["digest"] = _digest_of(json.dumps(fields))
    lines = (f"  {json.dumps(name)}: {json.dumps(value, allow_nan=False)}" for name, value in fields.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > LARGEST or learned.tables.size > 2 * MAX_TABLE_ENTRIES:
        raise ValueError("the mapping is too large for a file; use a coarser grid, fewer bins or fewer images")
    return text


def read(path: Path) -> Learned:
    with path.open("rb") as file:
        content = file.read(LARGEST + 1) if path.stat().st_size <= LARGEST else None
    if content is None or len(content) > LARGEST:
        raise ValueError(f"{path} is not a mapping: it is larger than {LARGEST >> 20} MiB")
    if sum(map(content.count, (b",", b"[", b"{"))) > MOST_VALUES:
        raise ValueError(f"{path} is not a mapping: it has more than {MOST_VALUES} values")
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError) as error:
        advice = "a .cube is only exported" if path.suffix.lower() == ".cube" else f"it is not whole JSON ({error})"
        raise ValueError(f"{path} is not a mapping, or is damaged: {advice}") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise ValueError(f"{path} is JSON, but not a mapping of clhe's")
    version = fields.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(f"{path} is a mapping of version {version}, but this clhe reads up to {VERSION}; upgrade it")
    try:
        arguments.integer("version", version, 1)
        digest = fields.pop("digest", None) if version == 1 else fields.pop("digest")
        if digest is not None and digest != _digest_of(json.dumps(fields)):
            raise ValueError("it was changed after it was saved; to get other ranges or keywords, fit again")
        learned = _learned(fields)
        if digest is None:
            consistency.check_ranges(learned)
        return learned
    except KeyError as error:
        raise ValueError(f"{path} is a damaged mapping: it has no {error}") from None
    except (ValueError, TypeError, OverflowError, RecursionError, zlib.error) as error:
        raise ValueError(f"{path} is a damaged mapping: {textwrap.shorten(str(error)[:1000], 300)}") from None


def _digest_of(text: str) -> str:
    """Return a checksum of some JSON that does not depend on its layout, its order of keys, or 1 being written 1.0."""
    plain = json.dumps(json.loads(text, parse_int=float), sort_keys=True)
    return hashlib.sha256(plain.encode()).hexdigest()


def _learned(fields: dict[str, Any]) -> Learned:
    method = arguments.choice("method", fields["method"], [name for name in METHODS if METHODS[name].has_tables])
    keywords = dict(fields["keywords"])
    if NOT_KEPT & keywords.keys():
        raise ValueError(f"its keywords include one of {sorted(NOT_KEPT)}")
    shape = tuple(arguments.integer("shape", side, 1) for side in fields["shape"])
    call = FittedCall(method, keywords, arguments.choice("dtype", fields["dtype"], DTYPES), shape)
    call = call.as_meant_in(fields["version"])
    given, plan = call.first()
    images = arguments.integer("images", fields["images"], 1)
    rows = (images, plan.windows.separate_bands, plan.pixels.planes)
    if images not in (1, given.layout.images) or images * plan.table_entries > 2 * MAX_TABLE_ENTRIES:
        raise ValueError(f"it claims {images} images")
    ranges = tuple((math.nan, math.nan) if pair is None else _pair("ranges", pair) for pair in fields["ranges"])
    if len(ranges) != math.prod(rows):
        raise ValueError(f"it has {len(ranges)} ranges, not {math.prod(rows)}")
    learned = Learned(
        call=call,
        dtypes=tuple(arguments.choice("dtypes", each, DTYPES) for each in fields["dtypes"]),
        bands=tuple(arguments.integer("bands", each, 1) for each in fields["bands"]),
        ranges=ranges,
        out_range=arguments.level_range("out_range", _pair("out_range", fields["out_range"]), plan.pixels.result),
        unit=None if fields["unit"] is None else _pair("unit", fields["unit"]),
        shifts_and_scales=_shifts_and_scales(fields["shifts_and_scales"], rows),
        bounds=_unpacked("bounds", fields["bounds"], (*rows, RANKS + MAX_BINS * plan.ranges.ranked)),
        tables=_unpacked("tables", fields["tables"], (images, *plan.table_shape, plan.table_row)),
    )
    consistency.check(learned, plan)
    return learned


def _pair(name: str, value: Any) -> Range:
    low, high = value
    if not -math.inf < arguments.number(name, low) <= arguments.number(name, high) < math.inf:
        raise ValueError(f"{name} has {value}, which is no range")
    return low, high


def _shifts_and_scales(value: Any, rows: tuple[int, ...]) -> Array | None:
    if value is None:
        return None
    array = np.array(value, float)
    if array.shape not in ((2, 1, 1, 1), (2, *rows)) or not np.isfinite(array).all() or not (array[1] > 0).all():
        raise ValueError("its shifts and scales do not fit its shape")
    return array


def _finite(value: Any) -> Any:
    """Return a value as JSON can hold it. JSON has no infinity, which a clip limit or an overlap may be."""
    if isinstance(value, tuple):
        return [_finite(each) for each in value]
    return 1e30 if value == math.inf else value


def _packed(array: Array) -> str:
    return base64.b64encode(zlib.compress(array.astype("<f4").tobytes())).decode()


def _unpacked(name: str, text: str, shape: tuple[int, ...]) -> Array:
    size, inflater = 4 * math.prod(shape), zlib.decompressobj()
    content = inflater.decompress(base64.b64decode(text, validate=True), size + 1)
    if len(content) != size or not inflater.eof:
        raise ValueError(f"its {name} do not have the size that its keywords and shape call for")
    return np.frombuffer(content, "<f4").astype(np.float32).reshape(shape)
