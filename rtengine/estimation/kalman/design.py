"""Assemble the rows of an update, one source of error at a time."""

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.kalman.update import Rows
from rtengine.estimation.measurements.single_differences import Links

CODE, PHASE = 0, 1


class Design:
    """`blocks` kinds of measurement (such as code and phase), each with a row for every link."""

    def __init__(self, blocks: int, link_count: int, most_terms: int) -> None:
        shape = blocks, link_count
        self.observed: FloatArray = np.empty(shape)
        self.variance: FloatArray = np.empty(shape)
        # A row whose observation is NaN is left out, whatever its group.
        self.group: IntArray = np.empty(shape, np.int64)
        self._place = np.zeros((*shape, most_terms), np.int64)
        self._coefficient = np.zeros((*shape, most_terms))
        self._terms = [0] * blocks

    def add(self, block: int, place: IntArray | int, coefficient: FloatArray | float) -> None:
        term = self._terms[block]
        self._place[block, :, term] = place
        self._coefficient[block, :, term] = coefficient
        self._terms[block] += 1

    def add_vector(self, block: int, first_place: int, coefficients: FloatArray) -> None:
        terms = slice(self._terms[block], self._terms[block] + 3)
        self._place[block, :, terms] = first_place, first_place + 1, first_place + 2
        self._coefficient[block, :, terms] = coefficients
        self._terms[block] += 3

    def add_each(self, places: IntArray, effect: FloatArray) -> None:
        """Several sources at once: places by source and link, coefficients by block, source and link."""
        for block, terms in enumerate(self._terms):
            self._terms[block] = _append(self._place, self._coefficient, block, terms, places, effect)

    def add_carriers(self, links: Links, gradient: FloatArray, ambiguities: IntArray) -> None:
        """Begin a design of CODE and PHASE rows: their observations, the position and the ambiguity."""
        measured = links.code_m, links.phase_m, links.wavelength_m
        names = links.owner, links.group, ambiguities
        _begin_carriers(self._place, self._coefficient, self.observed, self.group, measured, names, gradient)
        self._terms = [3, 4]

    def rows(self) -> Rows:
        width = self._place.shape[2]
        place, coefficient = self._place.reshape(-1, width), self._coefficient.reshape(-1, width)
        return Rows(place, coefficient, self.observed.ravel(), self.variance.ravel(), self.group.ravel())


@kernel
def _append(
    place: IntArray, coefficient: FloatArray, block: int, terms: int, places: IntArray, effect: FloatArray
) -> int:
    """A source takes up a term only where it has an effect."""
    for source in range(len(places)):
        has_effect = False
        for link in range(places.shape[1]):
            has_effect |= effect[block, source, link] != 0
        if has_effect:
            if terms == place.shape[2]:
                raise IndexError
            for link in range(places.shape[1]):
                place[block, link, terms] = places[source, link]
                coefficient[block, link, terms] = effect[block, source, link]
            terms += 1
    return terms


@kernel
def _begin_carriers(
    place: IntArray,
    coefficient: FloatArray,
    observed: FloatArray,
    group: IntArray,
    measured: tuple[FloatArray, FloatArray, FloatArray],
    names: tuple[IntArray, IntArray, IntArray],
    gradient: FloatArray,
) -> None:
    code_m, phase_m, wavelength_m = measured
    owner, link_group, ambiguities = names
    for link in range(len(owner)):
        observed[CODE, link], observed[PHASE, link] = code_m[link], phase_m[link]
        group[CODE, link], group[PHASE, link] = link_group[link], -link_group[link]
        for axis in range(3):  # the position leads the states
            place[CODE, link, axis] = place[PHASE, link, axis] = axis
            coefficient[CODE, link, axis] = coefficient[PHASE, link, axis] = gradient[owner[link], axis]
        place[PHASE, link, 3], coefficient[PHASE, link, 3] = ambiguities[link], wavelength_m[link]
