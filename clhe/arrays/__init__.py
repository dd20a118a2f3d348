"""The kinds of plain array, which differ in where their pixels lie. `adapters` has the things that hold one."""

import sys

import numpy as np

from .host import HostArrays, MaskedArrays
from .kind import Kind
from .lazy import DaskArrays
from .resident import DeviceArrays

HOST = HostArrays()
# By module and class, so that asking imports nothing. Whatever else NumPy can read is a host array.
KINDS: dict[tuple[str, str], Kind] = {
    ("numpy.ma", "MaskedArray"): MaskedArrays(),
    ("pyopencl.array", "Array"): DeviceArrays(),
    ("dask.array", "Array"): DaskArrays(),
}


def kind_of(array: object) -> Kind:
    if type(array) is not np.ndarray:
        for (module, name), kind in KINDS.items():
            if isinstance(array, getattr(sys.modules.get(module), name, ())):
                return kind
    return HOST
