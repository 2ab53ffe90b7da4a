"""Whether a branch that is out leaves its ends joined. The search goes no further than it must."""

from __future__ import annotations

import numpy as np

from cascade.arrays.records import Grid
from cascade.compiled import compiled, inlined

STILL_JOINED = -1
_UNSEEN, _OWN, _OTHER = range(3)


@inlined
def node_at(grid: Grid, end: int) -> int:
    return grid.branch_node[end >> 1, end & 1]


@compiled
def smaller_side(
    grid: Grid, circuit_on: np.ndarray, sides: np.ndarray, queue: np.ndarray, end: int
) -> tuple[int, int]:
    """Search from both ends of a branch until they meet, or one side is complete.

    Returns that side's end, and its size; its nodes are then first in `queue`. `sides` is 0 before and after.
    """
    if node_at(grid, end) == node_at(grid, end ^ 1):
        return STILL_JOINED, 0
    queue[0], queue[1] = node_at(grid, end), node_at(grid, end ^ 1)
    sides[queue[0]], sides[queue[1]] = _OWN, _OTHER
    done, size, own_waiting, have_met = 0, 2, 1, False
    while 0 < own_waiting < size - done and not have_met:
        node = queue[done]
        done += 1
        own_waiting -= sides[node] == _OWN
        for place in range(grid.node_end_start[node], grid.node_end_start[node + 1]):
            if circuit_on[grid.branch_circuit[grid.node_ends[place] >> 1]]:
                other = node_at(grid, grid.node_ends[place] ^ 1)
                if sides[other] == _UNSEEN:
                    sides[other], queue[size] = sides[node], other
                    size += 1
                    own_waiting += sides[node] == _OWN
                have_met |= sides[other] != sides[node]
    complete, kept = _OWN if own_waiting == 0 else _OTHER, 0
    for place in range(size):
        node = queue[kept] = queue[place]
        kept += sides[node] == complete
        sides[node] = _UNSEEN
    if have_met:
        return STILL_JOINED, 0
    return (end if complete == _OWN else end ^ 1), kept
