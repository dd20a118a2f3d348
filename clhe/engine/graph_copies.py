"""Copies the graph of a Dask array, so that each pass makes the chunks anew.

Were all passes to depend on one copy of each chunk, Dask would hold the whole image between them.
`dask.graph_manipulation.bind` is meant for this, but leaves the old keys inside the tasks of rechunk and of slicing.
"""

from collections.abc import Sequence
from typing import Any
from uuid import uuid4

import dask.array as da
from dask._task_spec import convert_legacy_graph
from dask.blockwise import optimize_blockwise
from dask.core import flatten
from dask.delayed import Delayed
from dask.graph_manipulation import chunks
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

SUMMARY = "clhe-summary-"  # how the names of our tasks that hold no pixels begin


class Rereader:
    """Stored data is not copied, nor is what an earlier call of ours has summed up."""

    def __init__(self, array: Any) -> None:
        self._array, pending = array, list(flatten(array.__dask_keys__()))
        graph = convert_legacy_graph(dict(optimize_blockwise(array.dask, keys=pending)))
        self._tasks: dict[Any, Any] = {}
        while pending:
            key = pending.pop()
            task = graph.get(key)
            if not (key in self._tasks or task is None or isinstance(task, DataNode) or _is_summary(key)):
                self._tasks[key] = task
                pending += task.dependencies

    def anew(self, after: Sequence[Delayed]) -> Any:
        """The same array, from tasks that do not start before `after` is done."""
        array, suffix = self._array, f"-{uuid4().hex}"
        if not all(key in self._tasks for key in flatten(array.__dask_keys__())):
            return array
        keys = {
            key: (f"{key[0]}{suffix}", *key[1:]) if isinstance(key, tuple) else f"{key}{suffix}" for key in self._tasks
        }
        layer: dict[Any, Any] = {}
        for key, task in self._tasks.items():
            renamed = {each: keys[each] for each in task.dependencies if each in keys}
            copy = task.substitute(renamed, key=keys[key])
            layer[keys[key]] = (
                copy if renamed else Task(keys[key], chunks.bind, task, *(TaskRef(each.key) for each in after))
            )
        sources: list[Any] = [array, *after]
        graph = HighLevelGraph.from_collections(array.name + suffix, layer, sources)
        return da.Array(graph, array.name + suffix, array.chunks, meta=array._meta)


def _is_summary(key: Any) -> bool:
    return str(key[0] if isinstance(key, tuple) else key).startswith(SUMMARY)
