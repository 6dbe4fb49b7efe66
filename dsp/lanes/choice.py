"""Choosing, lane by lane and item by item, among several arrays."""

from collections.abc import Sequence

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.vectors import where
from dsp.lanes.views import View, lane_kernel


def argmax(batch: Batch, candidates: Sequence[Lanes]) -> Lanes:
    """For each 1 × 1 item, the index of the largest candidate; the first of equals."""
    items = candidates[0].shape[1]
    largest, index = batch.empty("real", items, 1, 1), batch.empty("real", items, 1, 1)
    for position, candidate in enumerate(candidates):
        _keep_larger(candidate, position, largest, index)
    return index


def choose(batch: Batch, index: Lanes, candidates: Sequence[Lanes]) -> Lanes:
    """Each complex item from the candidate that `index` names."""
    out = batch.empty("complex", *candidates[0].shape[1:])
    for position, candidate in enumerate(candidates):
        _copy_chosen(candidate, position, index, out)
    return out


@lane_kernel
def _keep_larger(candidate: View, position: int, largest: View, index: View) -> None:
    for group in range(candidate.shape[0]):
        for item in range(candidate.shape[1]):
            at = group, item, 0, 0
            if position == 0:
                largest[at], index[at] = candidate[at], 0
            is_larger = candidate[at] > largest[at]
            largest[at] = where(is_larger, candidate[at], largest[at])
            index[at] = where(is_larger, position, index[at])


@lane_kernel
def _copy_chosen(candidate: View, position: int, index: View, out: View) -> None:
    groups, items, rows, columns = out.shape
    for group in range(groups):
        for item in range(items):
            is_chosen = index[group, item, 0, 0] == position
            source, target = candidate[group, item], out[group, item]
            for i in range(rows):
                for j in range(columns):
                    target[i, j] = where(is_chosen, source[i, j], target[i, j])
