"""The few walks on a graph that every agent needs. Importing networkx costs more than building a feeder."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from heapq import heappop, heappush
from itertools import count
from typing import Generic, TypeVar

N = TypeVar("N", bound=Hashable)


class Parts(Generic[N]):
    """Disjoint sets. Two nodes look up the same member if and only if they are joined."""

    def __init__(self) -> None:
        self._parent: dict[N, N] = {}

    def __getitem__(self, node: N) -> N:
        parent = self._parent
        while (above := parent.get(node, node)) != node:
            parent[node] = parent.get(above, above)
            node = parent[node]
        return node

    def union(self, *nodes: N) -> None:
        for node in nodes[1:]:
            self._parent[self[node]] = self[nodes[0]]


class Graph(Generic[N]):
    """Undirected. Nodes and neighbours keep the order in which they came, so every walk is repeatable."""

    def __init__(self, edges: Iterable[tuple[N, N]] = (), nodes: Iterable[N] = ()) -> None:
        self.neighbours: dict[N, dict[N, None]] = {node: {} for node in nodes}
        for one, other in edges:
            self.join(one, other)

    def join(self, one: N, other: N) -> None:
        self.neighbours.setdefault(one, {})[other] = None
        self.neighbours.setdefault(other, {})[one] = None

    def part(self, one: N, other: N) -> None:
        self.neighbours[one].pop(other, None)
        self.neighbours[other].pop(one, None)

    def tree(self, root: N) -> dict[N, N]:
        """Breadth first, each node that `root` reaches and the one before it. `root` is its own."""
        before, queue = {root: root}, [root]
        for node in queue:
            for other in self.neighbours.get(node, ()):
                if other not in before:
                    before[other] = node
                    queue.append(other)
        return before

    def island(self, node: N) -> set[N]:
        return set(self.tree(node))

    def islands(self) -> Iterator[set[N]]:
        seen: set[N] = set()
        for node in self.neighbours:
            if node not in seen:
                seen |= (island := self.island(node))
                yield island

    def core(self) -> list[N]:
        """The nodes that are left once every dead end is cut back."""
        degree = {node: len(others) for node, others in self.neighbours.items()}
        ends = [node for node in degree if degree[node] < 2]
        for node in ends:
            for other in self.neighbours[node]:
                degree[other] -= 1
                if degree[other] == 1:
                    ends.append(other)
        return [node for node in degree if degree[node] >= 2]

    def shortest(self, root: N, length: Callable[[N, N], float]) -> tuple[dict[N, float], dict[N, N]]:
        """Each node's distance from `root`, and the node before it. Of equal paths, the first found wins."""
        distance, before, done = {root: 0.0}, {root: root}, set()
        order = count()
        heap = [(0.0, next(order), root)]
        while heap:
            so_far, _, node = heappop(heap)
            if node in done:
                continue
            done.add(node)
            for other in self.neighbours[node]:
                further = so_far + length(node, other)
                if other not in distance or further < distance[other]:
                    distance[other], before[other] = further, node
                    heappush(heap, (further, next(order), other))
        return distance, before


def path_to(node: N, before: dict[N, N]) -> list[N]:
    """From the root of a tree that `Graph.tree` or `Graph.shortest` found."""
    path = [node]
    while before[path[-1]] != path[-1]:
        path.append(before[path[-1]])
    return path[::-1]
