"""Renders a kernel template into OpenCL C. All that follows from its parameters is derived here."""

import hashlib
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ....planning.pixel_format import COLOR_MODELS
from ..scheduling import structs
from ..scheduling.variants import Variant

FOLDER = Path(__file__).parents[3] / "kernels"
C_TYPES = {"uint8": "uchar", "uint16": "ushort", "int16": "short", "uint32": "uint", "float32": "float"}
C_TYPES |= {"int8": "char", "int32": "int", "float64": "double"}
SIGNED_TYPES = {1: "char", 2: "short", 4: "int"}
FILE_BEGINS, FILE_ENDS = "// from ", "// end of file"
BLEND_FILES = {"linear": "tiles", "tent": "regions", "cone": "regions"}


def render(variant: Variant) -> str:
    """Return the OpenCL C of a variant.

    Each parameter is a variable of the template. Numbers and C types are also constants, in capitals.
    """
    parameters: dict[str, Any] = dict(variant.parameters) | {"kernels": variant.kernels, "group": variant.group}
    parameters["lanes"] = 16 if variant.kernels == "cpu" else 4  # pixels that are computed on at once
    parameters |= _of_samples(**parameters) if "sample" in parameters else {}
    parameters |= _of_pixels(**parameters) if "color" in parameters else {}
    types = {*C_TYPES.values(), *SIGNED_TYPES.values()}
    constants = [
        (name.upper(), +it if isinstance(it, int) else it)
        for name, it in parameters.items()
        if isinstance(it, int) or it in types
    ]
    helpers = {
        "f32": _literal,
        "each": _each,
        "listed": _listed,
        "as_chars": _as_chars,
        "lanes_of": partial(_lanes_of, parameters["lanes"]),
    }
    template = _lookup().get_template(variant.template)
    return str(template.render(constants=constants, structs=structs.declarations(), **helpers, **parameters))


def _of_samples(
    sample: str, out: str = "", placing: str = "", stored: str = "", written: str = "", **_: Any
) -> dict[str, Any]:
    out = out or sample
    size, out_size = np.dtype(sample).itemsize, np.dtype(out).itemsize
    return {
        "sample": C_TYPES[sample],
        "signed_sample": SIGNED_TYPES[size],
        "sample_size": size,
        "out": C_TYPES[out],
        "signed_out": SIGNED_TYPES[out_size],
        "out_size": out_size,
        "stored": C_TYPES[stored or sample],
        "written": C_TYPES[written or out],
        "narrows": bool(stored),
        "widens": bool(written),
        "real_stored": (stored or sample).startswith("float"),
        "real_written": (written or out).startswith("float"),
        "least_sample": -32768 * (sample == "int16"),
        "continuous": sample == "float32",
        "changes_type": sample != out,
        "real_out": out == "float32",
        "real_tables": "float32" in (sample, out),
        "byte_tables": sample == out == "uint8" and placing != "interpolated",  # whether bins and entries are all bytes
    }


def _of_pixels(color: str, channels: int, colors: int, eight_bit: bool, placing: str, **others: Any) -> dict[str, Any]:
    source, target, blend = (others.get(name) for name in ("source", "target", "blend"))
    is_light = others["sample"] == "uint8" and color in ("channels", "shared", "ycrcb") and placing != "interpolated"
    is_light &= blend in (None, "none") and not any(map(others.get, ("may_mask", "curved", "mixes", "source")))
    return {
        "planes": colors if color == "channels" else 1,
        "out_channels": 1 if "gray" in (target, blend and color) else 3 if source == "gray" else channels,
        "gray": color == "gray",
        "weighted": color == "weighted",
        "keeps_hue": color == "keep-hue",
        "modelled": color in COLOR_MODELS,
        "one_level": color not in ("channels", "shared", "samples", "keep-hue"),
        "whole_pixels": color not in ("channels", "shared"),  # whether a sample that is left out takes its pixel along
        "round_trip": eight_bit and color in ("ycrcb", "lab"),
        **{way: placing == way for way in ("offsets", "interpolated", "thirds", "digits", "coarse", "sums")},
        "all_levels": placing == "levels",
        "ranked": placing in ("ranked", "highest"),
        "highest_keys": placing == "highest",
        "looks_up": bool(blend),
        "is_light": is_light,  # whether a pixel is so little work that a packet's are unrolled
        "cone": blend == "cone",
        "blend_file": f"blend_{BLEND_FILES.get(blend or '', blend)}.cl",
        "bins": others.get("bins", 256),
    }


@cache
def fingerprint() -> str:
    """Return a digest that changes whenever a template does."""
    sources = [path.read_bytes() for path in sorted(FOLDER.rglob("*.cl"))]
    return hashlib.sha256(b"".join([*sources, structs.declarations().encode()])).hexdigest()


@cache
def _lookup() -> Any:
    from mako.lookup import TemplateLookup  # slow to import, and not needed for a cached program

    return TemplateLookup([str(FOLDER)], strict_undefined=True, filesystem_checks=False, preprocessor=_fit_to_read)


def _fit_to_read(template: str) -> str:
    """Return a template that says where its text begins and ends, and whose long macros keep their line breaks."""
    text = template.replace(" \\\n", " ${chr(92)}\n")  # Mako would join the lines
    return f"{FILE_BEGINS}${{local.uri}}\n{text}{FILE_ENDS}\n"


def _literal(value: float) -> str:
    return f"{float(np.float32(value)):.9e}f"


def _listed(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))


def _as_chars(unsigned: Iterable[int]) -> str:
    """Return the same bytes as signed numbers."""
    return _listed(each - 256 * (each > 127) for each in unsigned)


def _each(pattern: str, count: int) -> str:
    """Return the pattern for each lane, whose number stands for # and, as in a swizzle, for @."""
    return _listed(pattern.replace("#", str(lane)).replace("@", f"{lane:x}") for lane in range(count))


def _lanes_of(lanes: int, vectors: str, positions: Iterable[int]) -> str:
    """Return some lanes of an array of vectors, numbered through."""
    return _listed(f"{vectors}[{position // lanes}].s{position % lanes:x}" for position in positions)
