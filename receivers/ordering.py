"""Putting the signals of an epoch in order, inside a kernel."""

import numpy as np

from receivers.compiled import subkernel
from receivers.model.arrays import IntArray


@subkernel
def first_of_each(keys: IntArray) -> IntArray:
    """The indices of `np.unique`, by insertion: the keys are few, and come nearly in order."""
    order, count = np.empty(len(keys), np.int64), 0
    for row in range(len(keys)):
        place = count
        while place > 0 and keys[order[place - 1]] > keys[row]:
            place -= 1
        if place == 0 or keys[order[place - 1]] != keys[row]:
            for later in range(count, place, -1):
                order[later] = order[later - 1]
            order[place] = row
            count += 1
    return order[:count]
