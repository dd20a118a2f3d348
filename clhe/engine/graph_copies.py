"""Copies the graph of a Dask array, so that each pass makes the chunks anew.

Were all passes to depend on one copy of each chunk, Dask would hold the whole image between them.
`dask.graph_manipulation.bind` is meant for this, but leaves the old keys inside the tasks of rechunk and of slicing.
"""

import warnings
from collections.abc import Sequence
from typing import Any
from uuid import uuid4

import dask.array as da
from dask.blockwise import optimize_blockwise
from dask.core import flatten
from dask.delayed import Delayed
from dask.graph_manipulation import chunks
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

SUMMARY = "clhe-summary-"  # how the names of our tasks that hold no pixels begin


class Rereader:
    """Stored data is not copied, nor is what an earlier call of ours has summed up."""

    def __init__(self, array: Any) -> None:
        self._array, pending = array, list(flatten(array.__dask_keys__()))
        self._tasks: dict[Any, Any] = {}
        try:  # nothing public turns a graph's tuples into tasks
            from dask._task_spec import convert_legacy_graph
            from dask.task_spec import DataNode
        except ImportError:
            warnings.warn("with this version of Dask, clhe may hold the whole image in memory", stacklevel=1)
            return
        self._graph = optimize_blockwise(array.dask, keys=pending)
        graph = convert_legacy_graph(dict(self._graph))
        while pending:
            key = pending.pop()
            task = graph.get(key)
            if not (key in self._tasks or task is None or isinstance(task, DataNode) or _is_summary(key)):
                self._tasks[key] = task
                pending += task.dependencies

    def anew(self, after: Sequence[Delayed]) -> Any:
        """Return the same array, from tasks that do not start before `after` is done."""
        array, suffix = self._array, f"-{uuid4().hex}"
        if not all(key in self._tasks for key in flatten(array.__dask_keys__())):
            return array
        from dask.task_spec import Task, TaskRef

        keys = {
            key: (f"{key[0]}{suffix}", *key[1:]) if isinstance(key, tuple) else f"{key}{suffix}" for key in self._tasks
        }
        copies: dict[Any, Any] = {}
        for key, task in self._tasks.items():
            renamed = {each: keys[each] for each in task.dependencies if each in keys}
            copy = task.substitute(renamed, key=keys[key])
            copies[key] = (
                copy if renamed else Task(keys[key], chunks.bind, task, *(TaskRef(each.key) for each in after))
            )
        # A layer for each of the old ones, since that is what carries resources, retries and other annotations.
        graph = HighLevelGraph.merge(array.dask, *(each.dask for each in after))
        layers, dependencies = dict(graph.layers), dict(graph.dependencies)
        waits = {array.name, *(name for each in after for name in each.__dask_layers__())}
        for name, old in self._graph.layers.items():
            layers[name + suffix] = MaterializedLayer(
                {keys[key]: copies[key] for key in old if key in copies}, old.annotations
            )
            dependencies[name + suffix] = waits | {each + suffix for each in self._graph.dependencies[name]}
        return da.Array(HighLevelGraph(layers, dependencies), array.name + suffix, array.chunks, meta=array._meta)


def _is_summary(key: Any) -> bool:
    return str(key[0] if isinstance(key, tuple) else key).startswith(SUMMARY)
