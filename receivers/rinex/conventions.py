"""Converters that depart from RINEX's signs and units. The file's own pseudoranges tell what they meant."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from receivers.model.arrays import FloatArray
from receivers.model.epoch import Epoch
from receivers.model.records import Record, Tally
from receivers.model.signals import SPEED_OF_LIGHT_M_S
from receivers.model.time import SECOND_NS

_MOST_HELD = 50
_LONGEST_STEP_S = 120.0
# The ranges must have changed by this much against each other, far beyond their noise.
_LEAST_CHANGE_M = 100.0
_FEWEST_PAIRS = 3
_TOLERANCE = 0.1
# Each as a sign and a power of the wavelength that turn it into RINEX's.
_DEPARTURES = {
    (-1, 0): "have the opposite sign",
    (1, -1): "are in metres",
    (-1, -1): "are in metres, with the opposite sign",
}
_STANDARD = 1, 0
_Convention = tuple[int, int]
_HIGHEST_DIGIT, _DB_A_DIGIT = 9, 6.0  # RINEX 3.05, 5.7
_STRONGEST_DBHZ = 70.0


def in_standard_units(records: Iterable[Record], tally: Tally) -> Iterator[Record]:
    """The first epochs wait until they have shown how the file counts."""
    source, held = iter(records), list[Record]()
    first, found = None, None
    for record in source:
        held.append(record)
        if isinstance(record, Epoch):
            first = first or record
            found = _conventions(first, record)
        if found or len(held) >= _MOST_HELD:
            break
    phase, doppler = found or (_STANDARD, _STANDARD)
    strength = _strength_factor([record for record in held if isinstance(record, Epoch)])
    tally.warnings += _warnings(phase, doppler, strength)
    for part in (held, source):
        if (phase, doppler, strength) == (_STANDARD, _STANDARD, 1.0):
            yield from part
        else:
            yield from (_mended(r, phase, doppler, strength) if isinstance(r, Epoch) else r for r in part)


def _warnings(phase: _Convention, doppler: _Convention, strength: float) -> Iterator[str]:
    for name, convention in (("phases", phase), ("Dopplers", doppler)):
        if convention != _STANDARD:
            yield f"its {name} {_DEPARTURES[convention]}, as its pseudoranges show; they were converted"
    if strength == _DB_A_DIGIT:
        yield "its signal strengths are digits from 1 to 9, not dB-Hz; they were converted"
    elif strength != 1:
        yield "its signal strengths are not in dB-Hz, and were left out"


def _conventions(first: Epoch, later: Epoch) -> tuple[_Convention, _Convention] | None:
    """None while the ranges have not changed enough to tell."""
    step_s = (later.time_ns - first.time_ns) / SECOND_NS
    if step_s > _LONGEST_STEP_S:
        return _STANDARD, _STANDARD
    _, old, new = np.intersect1d(first.signal, later.signal, assume_unique=True, return_indices=True)
    change_m = later.pseudorange_m[new] - first.pseudorange_m[old]
    if len(_pairs(change_m)) < 2 * _FEWEST_PAIRS:
        return None
    wavelength_m = SPEED_OF_LIGHT_M_S / later.frequency_hz[new]
    cycles = later.phase_cycles[new] - first.phase_cycles[old]
    summed_cycles = -(later.doppler_hz[new] + first.doppler_hz[old]) * step_s / 2
    return _fitting(change_m, cycles, wavelength_m), _fitting(change_m, summed_cycles, wavelength_m)


def _pairs(change_m: FloatArray) -> FloatArray:
    """Between all pairs of signals, which takes the clock out."""
    between_m: FloatArray = (change_m[:, None] - change_m).ravel()
    return between_m[between_m > _LEAST_CHANGE_M]


def _fitting(change_m: FloatArray, cycles: FloatArray, wavelength_m: FloatArray) -> _Convention:
    known = np.isfinite(change_m + cycles + wavelength_m)
    between_m = change_m[known, None] - change_m[known]
    telling = between_m > _LEAST_CHANGE_M
    for sign, power in _DEPARTURES if np.count_nonzero(telling) >= _FEWEST_PAIRS else ():
        own_m = (sign * cycles * wavelength_m ** (1 + power))[known]
        if np.median(np.abs((own_m[:, None] - own_m)[telling] / between_m[telling] - 1)) < _TOLERANCE:
            return sign, power
    return _STANDARD


def _strength_factor(epochs: list[Epoch]) -> float:
    """NaN for a scale of the maker's own."""
    values = np.concatenate([[], *(epoch.cn0_dbhz for epoch in epochs)])
    if not len(values := values[np.isfinite(values)]):
        return 1.0
    if values.max() <= _HIGHEST_DIGIT:
        return _DB_A_DIGIT
    return 1.0 if np.median(values) < _STRONGEST_DBHZ else np.nan


def _mended(epoch: Epoch, phase: _Convention, doppler: _Convention, strength: float) -> Epoch:
    wavelength_m = SPEED_OF_LIGHT_M_S / epoch.frequency_hz
    return replace(
        epoch,
        phase_cycles=epoch.phase_cycles * phase[0] * wavelength_m ** phase[1],
        doppler_hz=epoch.doppler_hz * doppler[0] * wavelength_m ** doppler[1],
        # A digit stands for the 6 dB above its multiple.
        cn0_dbhz=epoch.cn0_dbhz if strength == 1 else (epoch.cn0_dbhz + 0.5) * strength,
    )
