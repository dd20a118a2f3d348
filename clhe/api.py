"""Stands for the private modules that the pickles of release 0.3 name. Nothing else may import this."""

import sys
from typing import Any

import clhe

from .mapping.migration import CallOfVersion1 as Call
from .mapping.migration import LearnedOfVersion1 as Learned

__all__ = ["Call", "Learned"]

for _name in ("fitting", "learned", "luts", "mapping", "methods", "steady"):
    sys.modules[f"{__name__}.{_name}"] = sys.modules[__name__]


def __getattr__(name: str) -> Any:
    if name not in clhe.__all__:
        raise AttributeError(name)
    return getattr(clhe, name)
