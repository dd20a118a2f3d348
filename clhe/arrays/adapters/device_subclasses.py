"""Subclasses of PyOpenCL's array, such as pyclesperanto's, which index and construct in ways of their own."""

import sys
from typing import Any

from ..description import Description
from .adapter import Adapter


class DeviceSubclasses(Adapter):
    def describe(self, image: Any, name: str) -> tuple[Any, Description]:
        return super().describe(_as(sys.modules["pyopencl.array"].Array, image), name)

    def rebuild(self, image: Any, pixels: Any, result: Description, keywords: dict[str, Any]) -> Any:
        return _as(type(image), pixels) if keywords.get("out") is None else keywords["out"]

    def buffer_for(self, image: Any, out: Any, *_: Any) -> Any:
        return _as(sys.modules["pyopencl.array"].Array, out) if isinstance(out, type(image)) else out


def _as(kind: type, array: Any) -> Any:
    """Return an array of another class that has the same buffer and events."""
    copy: Any = object.__new__(kind)
    vars(copy).update(vars(array))
    return copy


ADAPTER = DeviceSubclasses()
