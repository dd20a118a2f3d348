"""The file in which a mapping is saved. docs/formats.md describes it, and tests/released/ pins each version."""

import hashlib
import json
import math
import textwrap
import zlib
from pathlib import Path
from typing import Any

from ..planning import arguments
from . import migration
from .learned import Learned
from .packing import packed
from .stored import ARRAYS, VERSION, fields_of, learned_from

FORMAT = "clhe mapping"
LARGEST = 2**27  # bytes
# Each value takes up to a hundred bytes once it is parsed. The largest batch that can be saved has fewer than this.
MOST_VALUES = 2**23


def text_of(learned: Learned) -> str:
    values = fields_of(learned).items()
    fields = {"format": FORMAT} | {name: packed(it) if name in ARRAYS else it for name, it in values}
    fields["label"] = _finite(fields["label"])
    fields["digest"] = _digest_of(json.dumps(fields))
    lines = (f"  {json.dumps(name)}: {json.dumps(value, allow_nan=False)}" for name, value in fields.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > LARGEST:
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
        return learned_from(fields) if version == VERSION else migration.from_file(fields, digest is not None)
    except KeyError as error:
        raise ValueError(f"{path} is a damaged mapping: it has no {error}") from None
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError, zlib.error) as error:
        raise ValueError(f"{path} is a damaged mapping: {textwrap.shorten(str(error)[:1000], 300)}") from None


def _digest_of(text: str) -> str:
    """Return a checksum of some JSON that does not depend on its layout, its order of keys, or 1 being written 1.0."""
    plain = json.dumps(json.loads(text, parse_int=float), sort_keys=True)
    return hashlib.sha256(plain.encode()).hexdigest()


def _finite(value: Any) -> Any:
    """Return a value as JSON can hold it. JSON has no infinity, which a clip limit or an overlap may be."""
    if isinstance(value, dict):
        return {name: _finite(each) for name, each in value.items()}
    if isinstance(value, tuple | list):
        return [_finite(each) for each in value]
    return 1e30 if value == math.inf else value
