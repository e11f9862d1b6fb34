"""The girth of an indicator matrix or a factor graph."""

import math


def girth(supports: list[list[int]]) -> int | None:
    """Return the length of the shortest cycle, or None. `supports` lists each column's rows."""
    neighbours: dict[int, list[int]] = {}
    for column, rows in enumerate(supports):
        for row in rows:
            neighbours.setdefault(row, []).append(~column)
            neighbours.setdefault(~column, []).append(row)
    shortest = math.inf
    for root in (node for node in neighbours if node >= 0):
        depth, queue = {root: 0}, [root]
        for node in queue:
            if 2 * depth[node] + 2 >= shortest:
                break
            for other in neighbours[node]:
                if other not in depth:
                    depth[other] = depth[node] + 1
                    queue.append(other)
                elif depth[other] > depth[node]:
                    shortest = min(shortest, 2 * depth[other])
    return None if shortest == math.inf else int(shortest)
