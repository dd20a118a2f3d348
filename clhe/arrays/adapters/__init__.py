"""The things that hold an array and say what it means. Each has `describe` and `rebuild`, and no rule of its own."""

import importlib
import sys
from functools import lru_cache
from typing import Any

from .. import KINDS
from ..description import Described, Description
from .adapter import Adapter, DescribedArrays

PLAIN = Adapter()
# By the module and name of a class, so that asking imports nothing: an adapter, or the module here that has it.
ADAPTERS: dict[tuple[str, str], Adapter | str] = {
    (Described.__module__, "Described"): DescribedArrays(),
    ("PIL.Image", "Image"): "pillow",
    ("torch", "Tensor"): "tensors",
    ("xarray", "DataArray"): "data_arrays",
    ("astropy.utils.masked", "Masked"): "astropy",
    ("astropy.nddata", "NDData"): "astropy",
    ("pyopencl.array", "Array"): "device_subclasses",
}


@lru_cache(maxsize=64)
def adapter_for(kind: type) -> Adapter:
    if (kind.__module__, kind.__name__) in KINDS:
        return PLAIN
    for (module, name), adapter in ADAPTERS.items():
        if issubclass(kind, getattr(sys.modules.get(module), name, ())):
            found: Adapter = (
                importlib.import_module(f".{adapter}", __name__).ADAPTER if isinstance(adapter, str) else adapter
            )
            return found
    return PLAIN


def adapter_of(image: object) -> Adapter:
    return adapter_for(type(image))  # type: ignore[arg-type]


def describe(image: Any, name: str = "image") -> tuple[Any, Description]:
    return adapter_of(image).describe(image, name)
