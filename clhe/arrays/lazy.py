"""Dask arrays. Their results are lazy too."""

from typing import Any

import numpy as np

from ..engine.recipes import Recipe
from ..planning.layout import Array
from ..planning.plan import Plan
from .kind import Kind, Operands


class DaskArrays(Kind):
    def adopt(self, array: Any, name: str) -> Any:
        if hasattr(array, "expr"):
            raise ValueError(
                "Dask's query planning for arrays is not supported; turn the setting array.query-planning off "
                "(DASK_ARRAY__QUERY_PLANNING=False) before dask.array is imported"
            )
        if any(size != size for size in array.shape):
            raise ValueError(f"{name} has chunks of unknown size; call {name}.compute_chunk_sizes() first")
        return array

    def transform(self, given: Operands, plan: Plan, recipe: Recipe) -> Any:
        from ..engine import chunks

        if given.options.get("out") is not None:
            raise ValueError("out cannot be used with a Dask array, whose result is lazy; use result.store(out)")
        return chunks.transform(plan, _lazy(given), given.result_layout(plan), given.options.get("device"), recipe)

    def summarize(self, given: Operands, plan: Plan, recipe: Recipe, shape: tuple[int, ...], dtype: type) -> Any:
        from ..engine import chunks

        return chunks.summarize(plan, _lazy(given), given.options.get("device"), recipe, shape, dtype)

    def extremes(self, given: Operands, plan: Plan) -> Array:
        from ..engine import chunks

        return chunks.extremes(plan, _lazy(given))

    def as_mask(self, mask: Any, image: Any) -> Any:
        filled = mask.map_blocks(np.ma.filled, False, meta=np.asarray(mask._meta))  # a masked entry counts nothing
        return filled if hasattr(image, "rechunk") else np.asarray(filled)


def _lazy(given: Operands) -> Any:
    from ..engine import chunks

    return chunks.Lazy(given.image, given.layout, given.mask)
