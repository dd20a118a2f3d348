"""Renders a kernel template into OpenCL C."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .variants import Variant

FOLDER = Path(__file__).parents[2] / "kernels"


def render(variant: Variant) -> str:
    return str(_lookup().get_template(variant.template).render(f32=_literal, **dict(variant.holes)))


@cache
def fingerprint() -> str:
    """Changes whenever a template does."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(FOLDER.glob("*.cl")))).hexdigest()


@cache
def _lookup() -> Any:
    from mako.lookup import TemplateLookup  # slow to import, and not needed for a cached program

    return TemplateLookup([str(FOLDER)], strict_undefined=True, filesystem_checks=False)


def _literal(value: float) -> str:
    return f"{float(np.float32(value)):.9e}f"
