"""Adds the accessor `clhe` to xarray's DataArray and Dataset, as in `scene.clhe.stretch()`.

`import clhe` does not import this.
"""

import inspect
from collections.abc import Callable
from typing import Any

import xarray as xr

from .arrays.adapters.data_arrays import named_dims
from .methods.declaring import METHODS

__all__: list[str] = []


@xr.register_dataset_accessor("clhe")
@xr.register_dataarray_accessor("clhe")
class Accessor:
    """Has each of clhe's methods. Of a Dataset, each variable that has y and x is enhanced."""

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data


def _bound(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(self: Accessor, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(self._data, xr.DataArray):
            return function(self._data, *arguments, **keywords)
        positional = list(inspect.signature(function).bind_partial(None, *arguments).arguments.items())
        return _enhance_each(function, self._data, dict(positional[1:]) | keywords)

    call.__name__, call.__doc__ = function.__name__, f"As `clhe.{function.__name__}`."
    return call


for _method in METHODS.values():
    setattr(Accessor, _method.function.__name__, _bound(_method.function))


def _enhance_each(function: Callable[..., Any], dataset: xr.Dataset, keywords: dict[str, Any]) -> xr.Dataset:
    images = {name: each for name, each in dataset.data_vars.items() if {"Y", "X"} <= named_dims(each).keys()}
    if not images:
        raise ValueError(f"no variable has both y and x among the dims {tuple(dataset.dims)}; rename them")
    if keywords.get("color") not in (None, "channels") and not any("C" in named_dims(it) for it in images.values()):
        raise ValueError(f"color={keywords['color']!r} needs bands; to make them of the variables, use to_array()")
    results = {}
    for name, array in images.items():
        try:
            own = {key: each[name] if isinstance(each, xr.Dataset) else each for key, each in keywords.items()}
            results[name] = function(array, **own)
        except (KeyError, TypeError, ValueError) as error:
            error.add_note(f"while enhancing the variable {name!r}")
            raise
    return dataset.assign(results)
