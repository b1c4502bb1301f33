"""Directed graphs on 0, …, n − 1, given as a list of each node's successors."""

from collections.abc import Collection, Iterable, Sequence

Graph = Sequence[Collection[int]]


def reachable(graph: Graph, sources: Iterable[int], barriers: Collection[int] = ()) -> set[int]:
    """The nodes that paths from `sources` reach. A path may end on a barrier, but not leave it."""
    seen = set(sources)
    stack = list(seen)
    while stack:
        node = stack.pop()
        if node not in barriers:
            fresh = [successor for successor in graph[node] if successor not in seen]
            seen.update(fresh)
            stack += fresh
    return seen


def transposed(graph: Graph) -> list[list[int]]:
    predecessors: list[list[int]] = [[] for _ in graph]
    for node, successors in enumerate(graph):
        for successor in successors:
            predecessors[successor].append(node)
    return predecessors


def strong_components(graph: Graph) -> list[list[int]]:
    """The strongly connected components, sorted by their least node."""
    return sorted(components_downstream_first(graph))


def components_downstream_first(graph: Graph) -> list[list[int]]:
    """The strongly connected components, each after all that it leads to (Kosaraju's two passes, without recursion)."""
    finished: list[int] = []
    seen = [False] * len(graph)
    for root in range(len(graph)):
        stack = [] if seen[root] else [(root, iter(graph[root]))]
        seen[root] = True
        while stack:
            node, successors = stack[-1]
            for successor in successors:
                if not seen[successor]:
                    seen[successor] = True
                    stack.append((successor, iter(graph[successor])))
                    break
            else:
                finished.append(node)
                stack.pop()
    backwards = transposed(graph)
    assigned: set[int] = set()
    components = []
    for root in reversed(finished):
        if root not in assigned:
            component = reachable(backwards, [root], assigned) - assigned
            assigned |= component
            components.append(sorted(component))
    return components[::-1]


def spanning_tree(graph: Graph, root: int) -> dict[int, int]:
    """Each node's parent in a breadth-first tree, parents before children. The root is its own parent."""
    parents = {root: root}
    queue = [root]
    for node in queue:
        for successor in graph[node]:
            if successor not in parents:
                parents[successor] = node
                queue.append(successor)
    return parents
