"""Joins the tasks that serve one block into one, such as those that read and cut its inputs.

A scheduler spends about a millisecond on every task, however small, and no cluster shares that
work. Dask's own fusion stops at a task that has more than one input.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from dask.core import get_deps, toposort
from dask.task_spec import GraphNode, Task
from dask.typing import Key

# A block that needs more tasks than this is better served by several workers.
_MOST_JOINED = 32


def one_task_for_each(keys: Sequence[Key], graph: Mapping[Key, Any]) -> dict[Key, Any]:
    """Return the graph with each task that only one of `keys` needs joined to that key's task."""
    graph = dict(graph)
    dependencies, dependents = get_deps(graph)
    served = {key: key for key in keys}
    for key in reversed(toposort(graph, dependencies)):
        served_by_dependents = {served.get(dependent) for dependent in dependents[key]}
        if len(served_by_dependents) == 1 and (only := served_by_dependents.pop()) is not None:
            served.setdefault(key, only)

    serving = defaultdict(list)
    for key, block_key in served.items():
        serving[block_key].append(key)
    for block_key, members in serving.items():
        are_nodes = all(isinstance(graph[key], GraphNode) for key in members)
        if are_nodes and len(members) <= _MOST_JOINED:
            tasks = [graph.pop(key) for key in members]
            graph[block_key] = Task.fuse(*tasks, key=block_key)
    return graph
