"""Lets the backends see only four native dtypes. Any other piece is copied, a band at a time."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from ..backends.interface import Backend, Piece, Stages
from ..planning.layout import FLOAT_MAX, Array
from ..planning.plan import COLOR_MODELS, Plan

T = TypeVar("T")


def needs_narrowing(plan: Plan, piece: Piece) -> bool:
    return any(
        isinstance(array, np.ndarray) and not (array.dtype == plan.dtype and array.flags.aligned)
        for array in (piece.image, piece.out)
    )


def run_narrowed(backend: Backend, plan: Plan, piece: Piece, work: Callable[[Stages], T], unchanged: Array | None) -> T:
    """`backend.run`, for pieces of any dtype, byte order and alignment.

    `unchanged` tells, by image, band and plane, which come back as they are.
    """
    if not needs_narrowing(plan, piece):
        return backend.run(plan, piece, work)
    with np.errstate(over="ignore", invalid="ignore"):
        image = piece.image.astype(plan.dtype, order="C")
    out = None if piece.out is None else np.empty(piece.out.shape, plan.dtype)
    if piece.image.dtype.itemsize == image.dtype.itemsize:
        result = backend.run(plan, piece._replace(image=image, out=out, key=None), work)
        if out is not None:
            piece.out[...] = out
        return result

    # Values that differ in float64 can be equal in float32, so nodata is found before the cast.
    missing = piece.image == plan.nodata if plan.nodata is not None else np.zeros(image.shape, bool)
    image[missing] = np.nan
    overflowed = np.isinf(image) & np.isfinite(piece.image)
    if (overflowed if piece.mask is None else overflowed & (piece.mask != 0)).any():
        raise ValueError(
            f"image has values beyond ±{FLOAT_MAX:.3g}, and float64 is computed as float32; "
            "scale them, or leave them out with mask or nodata"
        )
    result = backend.run(_without_nodata(plan), piece._replace(image=image, out=out, key=None), work)
    if out is not None:
        wide = _widen(plan, piece, image, out, missing)
        if unchanged is not None and wide.shape == image.shape:
            if plan.separate_bands > 1:
                unchanged = unchanged[:, piece.origin[0] :][:, : image.shape[1]]
            colors = (..., slice(plan.colors))
            np.copyto(wide[colors], piece.image[colors], where=unchanged[:, :, None, None])
        piece.out[...] = wide
    return result


@lru_cache(maxsize=16)
def _without_nodata(plan: Plan) -> Plan:
    return replace(plan, nodata=None)


def _widen(plan: Plan, piece: Piece, image: Array, out: Array, missing: Array) -> Array:
    """The result in the caller's dtype, with everything that was to be copied unchanged at full precision."""
    with np.errstate(over="ignore", invalid="ignore"):
        wide = out.astype(piece.out.dtype)
    colors = slice(plan.colors)
    left_out = ~np.isfinite(image) if piece.mask is None else ~np.isfinite(image) | (piece.mask == 0)
    if plan.color in (*COLOR_MODELS, "weighted", "gray"):
        left_out[..., colors] = left_out[..., colors].any(axis=-1, keepdims=True)
    if plan.nodata is not None:
        inward = np.inf if plan.nodata <= sum(plan.out_range) / 2 else -np.inf
        clashing = (wide == plan.nodata) & ~left_out[..., : wide.shape[-1]]
        wide[clashing] = np.nextafter(wide.dtype.type(plan.nodata), wide.dtype.type(inward))
    if wide.shape != image.shape:
        wide[missing[..., colors].any(axis=-1)] = plan.nodata
    elif plan.conversion:
        wide[..., plan.colors :] = piece.image[..., plan.colors :]
    else:
        left_out[..., plan.colors :] = True
        np.copyto(wide, piece.image, where=left_out)
    return wide
