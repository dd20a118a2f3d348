"""Renders a kernel template into OpenCL C."""

import hashlib
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from .variants import Variant

FOLDER = Path(__file__).parents[2] / "kernels"


def render(variant: Variant) -> str:
    """Each hole is a variable of the template. Those that are numbers or C types are also constants in capitals."""
    holes = dict(variant.holes)
    constants = [
        (name.upper(), int(value) if isinstance(value, bool) else value)
        for name, value in variant.holes
        if isinstance(value, int) or name in ("sample", "signed_sample", "out", "count", "column", "counter", "excess")
    ]
    helpers = {"f32": _literal, "each": _each, "listed": _listed, "lanes_of": partial(_lanes_of, holes["lanes"])}
    return str(_lookup().get_template(variant.template).render(constants=constants, **helpers, **holes))


@cache
def fingerprint() -> str:
    """Changes whenever a template does."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(FOLDER.rglob("*.cl")))).hexdigest()


@cache
def _lookup() -> Any:
    from mako.lookup import TemplateLookup  # slow to import, and not needed for a cached program

    return TemplateLookup([str(FOLDER)], strict_undefined=True, filesystem_checks=False)


def _literal(value: float) -> str:
    return f"{float(np.float32(value)):.9e}f"


def _listed(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))


def _each(pattern: str, count: int) -> str:
    """The pattern for each lane, whose number stands for # and, as in a swizzle, for @."""
    return _listed(pattern.replace("#", str(lane)).replace("@", f"{lane:x}") for lane in range(count))


def _lanes_of(lanes: int, vectors: str, positions: Iterable[int]) -> str:
    """Some lanes of an array of vectors, numbered through."""
    return _listed(f"{vectors}[{position // lanes}].s{position % lanes:x}" for position in positions)
