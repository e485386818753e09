"""Integers that have earned trust carry the fix through trees and rising satellites.

They never enter the filter. They condition a copy of it, so the float solution stays free to contradict them.
"""

import math
from functools import lru_cache

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import BoolArray, FloatArray, IntArray, sparse_zeros
from rtengine.estimation.ambiguity.partial_fixing import (
    CERTAIN_ODDS,
    Conditioned,
    Fix,
    Fixer,
    Refusal,
    Subject,
    fits,
)
from rtengine.estimation.kalman.data_snooping import largest_at, screen
from rtengine.estimation.kalman.schedule import Schedule
from rtengine.estimation.kalman.state import SIGNAL_COUNT, States, table_row
from rtengine.estimation.kalman.update import Innovation, Rows, innovate, whitened_gain
from rtengine.estimation.measurements.single_differences import Links
from rtengine.solution import Event, EventKind

# The same integers seen again after this long count as new evidence: multipath has moved on.
_INDEPENDENT_AFTER_S = 60.0
_AUDIT_INTERVAL_S = 5.0
_AUDIT_INTERVAL_EPOCHS = 4
_FEWEST_HELD = 4
_PLENTY_HELD = 16
# Other integers must be this much likelier (natural logarithm) to overturn the held ones.
_OVERTURNING_ODDS = 10.0
_DOUBT_OF_UNREST = 15.0
_UNREST_PACE = 0.1
_MOST_UPSET = 0.3
_HOPELESS_UPSET = 0.6
_HELD_VARIANCE_CYCLES2 = 1e-6
_TIED_VARIANCE_CYCLES2 = 2e-5
# Columns of the ledger. Integers mean something only between signals of the same datum.
_INTEGER, _DATUM, _TRUST, _LIFE = range(4)


class Resolver:
    def __init__(self) -> None:
        self._fixer, self._auditor = Fixer(), Fixer()
        self._ledger = sparse_zeros((SIGNAL_COUNT, 4))
        self._datum_count = 0
        self._unrest = 0.0
        self._audit = Schedule(_AUDIT_INTERVAL_S, _AUDIT_INTERVAL_EPOCHS)
        self._last_loose = b""
        self._ratio: float | None = None
        self._events: list[Event] = []

    def resolve(
        self,
        step_s: float,
        states: States,
        links: Links,
        places: IntArray,
        life: IntArray,
        rejected: BoolArray,
        upset: float,
    ) -> Fix | Refusal:
        """`life` numbers each ambiguity's restarts, `rejected` marks the phases that this epoch left out,
        and `upset` is the share of the phases that slipped or were left out."""
        self._unrest += (min(upset, _MOST_UPSET) - self._unrest) * _UNREST_PACE
        if upset > _HOPELESS_UPSET:  # the few that seem to have survived cannot vouch for each other
            self._ledger[table_row(links.signal)] = 0.0
        eligible = _eligible(links.phase_m, links.half_cycle, rejected)
        subject = Subject(Conditioned.on_nothing(states), places, links.signal, links.group)
        self._audit.tick(step_s)
        self._fixer.suspects = []
        outcome = self._with_held(states, subject, life, eligible)
        if outcome is None:
            outcome = self._fixer.fix(subject, eligible.nonzero()[0], self._doubt)
        if isinstance(outcome, Fix):
            self._ratio = outcome.ratio
            self._note(step_s, subject, life, outcome)
        return outcome

    @property
    def _doubt(self) -> float:
        """While phases keep breaking, the unbroken ones are not what the model says either."""
        return _DOUBT_OF_UNREST * self._unrest

    @property
    def suspects(self) -> list[int]:
        """The links whose ambiguities were plainly no integers in the last epoch."""
        return self._fixer.suspects

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def _with_held(
        self, states: States, subject: Subject, life: IntArray, eligible: BoolArray
    ) -> Fix | Refusal | None:
        integer, datum = _held(self._ledger, subject.signal, life, eligible)
        innovation = self._agreeing(states, subject, integer, datum)
        if innovation is None:
            return None
        if not self._passes_audit(subject, innovation, integer, datum):
            self._ledger[table_row(subject.signal)] = 0.0
            self._events.append(
                Event(EventKind.FIX_RELEASED, "the measurements contradict the held integers")
            )
            return None
        gain = whitened_gain(innovation)
        given = Conditioned(states.value + innovation.whitened @ gain, states.covariance, gain)
        tied, loose = _tied_and_loose(eligible, *innovation.pairs)
        held = Fix(given, tied, len(gain), self._ratio)
        return self._extended(Subject(given, *subject[1:]), held, loose)

    def _extended(self, subject: Subject, held: Fix, loose: IntArray) -> Fix | Refusal:
        """Try for the other ambiguities too. Where few are left, and the same few, not at every epoch."""
        signals, free_count = subject.signal[loose].tobytes(), len(loose) - (len(held.links) - held.count)
        unhurried = held.count >= max(_PLENTY_HELD, 3 * free_count) and signals == self._last_loose
        self._last_loose = signals
        if unhurried and not self._audit.is_due:
            return held
        more = self._fixer.fix(subject, loose, self._doubt, fewest=max(_FEWEST_HELD - held.count, 1))
        if isinstance(more, Refusal):
            return more if held.count < _FEWEST_HELD else held
        ratio = held.ratio if held.count >= more.count else more.ratio
        links = np.array(sorted({*held.links.tolist(), *more.links.tolist()}))
        return Fix(more.states, links, held.count + more.count, ratio, more.odds, more.rival_m)

    def _agreeing(
        self, states: States, subject: Subject, integer: FloatArray, datum: IntArray
    ) -> Innovation | None:
        """The held integers as measurements, without those that the float solution has left behind."""
        coefficient, variance = _held_precision(len(integer))
        rows = Rows(subject.places[:, None], coefficient, integer, variance, datum)
        innovation = innovate(states, rows)
        verdict = None if innovation is None else screen(innovation)
        if innovation is None or verdict is None:
            return innovation
        all_fit = fits(float(innovation.whitened @ innovation.whitened), len(innovation.whitened))
        dropped = verdict.faulty if all_fit else verdict.added_variance > 0
        # If many are out of line, it is the integers as a whole that are wrong: leave that to the audit.
        if 0 < np.count_nonzero(dropped) <= max(len(innovation.whitened) // 4, 1):
            integer[dropped] = np.nan
            self._ledger[table_row(subject.signal[dropped])] = 0.0
            return innovate(states, rows)
        return innovation

    def _passes_audit(
        self, subject: Subject, innovation: Innovation, integer: FloatArray, datum: IntArray
    ) -> bool:
        """Every few seconds, search the held ambiguities as if they had never been fixed."""
        count, misfit = len(innovation.whitened), float(innovation.whitened @ innovation.whitened)
        if not fits(misfit, count):
            return False
        if not self._audit.is_due:
            return True
        found = self._auditor.search_all(Subject(*subject[:3], datum), np.isfinite(integer).nonzero()[0])
        if found is None:
            return True
        is_best = misfit <= found.best_misfit * 1.01 + 0.01
        self._ratio = min((found.second_misfit if is_best else found.best_misfit) / max(misfit, 1e-9), 999.9)
        return (misfit - found.best_misfit) / max(found.best_misfit / count, 1.0) < 2 * _OVERTURNING_ODDS

    def _note(self, step_s: float, subject: Subject, life: IntArray, fix: Fix) -> None:
        if math.isnan(fix.odds):
            return
        rows = fix.links
        places = subject.places[rows]
        self._datum_count = _note(
            self._ledger,
            self._datum_count,
            (subject.signal[rows], subject.group[rows], life[rows]),
            fix.value[places],
            fix.states.covariance_of(places),
            fix.odds,
            min(step_s / _INDEPENDENT_AFTER_S, 1.0),
        )


@lru_cache(maxsize=8)
def _held_precision(count: int) -> tuple[FloatArray, FloatArray]:
    return np.ones((count, 1)), np.full(count, _HELD_VARIANCE_CYCLES2)


@kernel
def _eligible(phase_m: FloatArray, half_cycle: BoolArray, rejected: BoolArray) -> BoolArray:
    eligible = np.empty(len(phase_m), np.bool_)
    for link in range(len(phase_m)):
        eligible[link] = np.isfinite(phase_m[link]) and not (half_cycle[link] or rejected[link])
    return eligible


@kernel
def _tied_and_loose(eligible: BoolArray, rows: IntArray, pivots: IntArray) -> tuple[IntArray, IntArray]:
    """The links that held integers tie together, and those left to search. A pivot is both."""
    is_row, is_pivot = np.zeros(len(eligible), np.bool_), np.zeros(len(eligible), np.bool_)
    for pair in range(len(rows)):
        is_row[rows[pair]] = is_pivot[pivots[pair]] = True
    tied, loose = np.empty(len(eligible), np.int64), np.empty(len(eligible), np.int64)
    tied_count = loose_count = 0
    for link in range(len(eligible)):
        tied[tied_count] = loose[loose_count] = link
        tied_count += is_row[link] or is_pivot[link]
        loose_count += eligible[link] and not is_row[link]
    return tied[:tied_count], loose[:loose_count]


@kernel
def _held(
    ledger: FloatArray, signal: IntArray, life: IntArray, eligible: BoolArray
) -> tuple[FloatArray, IntArray]:
    integer, datum = np.full(len(signal), np.nan), np.zeros(len(signal), np.int64)
    for row in range(len(signal)):
        entry = ledger[table_row(signal[row])]
        if eligible[row] and entry[_LIFE] == life[row] and entry[_TRUST] >= CERTAIN_ODDS:
            integer[row], datum[row] = entry[_INTEGER], int(entry[_DATUM])
    return integer, datum


@kernel
def _note(
    ledger: FloatArray,
    datum_count: int,
    names: tuple[IntArray, IntArray, IntArray],
    cycles: FloatArray,
    covariance: FloatArray,
    odds: float,
    independence: float,
) -> int:
    """Enter the ambiguities whose differences the fix has settled. The same integer again gains trust."""
    signal, group, life = names
    trust = np.zeros(len(signal))
    for row in range(len(signal)):
        own = table_row(signal[row])
        trust[row] = ledger[own, _TRUST] if ledger[own, _LIFE] == life[row] else 0.0
    for _ in range(len(signal)):
        anchor = largest_at(trust)
        if trust[anchor] < 0:
            break
        first = ledger[table_row(signal[anchor])].copy()
        if trust[anchor] == 0:
            datum_count += 1
            first[_INTEGER], first[_DATUM] = np.rint(cycles[anchor]), datum_count
        for row in range(len(signal)):
            variance = covariance[row, row] + covariance[anchor, anchor] - 2 * covariance[row, anchor]
            if trust[row] >= 0 and group[row] == group[anchor] and variance < _TIED_VARIANCE_CYCLES2:
                entry = ledger[table_row(signal[row])]
                integer = first[_INTEGER] + np.rint(cycles[row] - cycles[anchor])
                again = trust[row] > 0 and entry[_DATUM] == first[_DATUM] and entry[_INTEGER] == integer
                entry[_TRUST] = max(trust[row], odds) + odds * independence if again else odds
                entry[_INTEGER], entry[_DATUM], entry[_LIFE] = integer, first[_DATUM], life[row]
                trust[row] = -1.0
    return datum_count
