"""A static filter takes an antenna's creep for multipath. So a kinematic one runs beside it, and compares."""

import math
from dataclasses import replace

import numpy as np

from receivers.model.time import SECOND_NS
from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.corrections.baseline import Baseline
from rtengine.estimation.error_models.rtk import RtkErrors
from rtengine.estimation.filters.carrier_filter import CarrierFilter
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.kalman.update import NumericalError
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.modes.mode import Setup
from rtengine.events import EventLog
from rtengine.solution import Status


class StaticWatch:
    def __init__(self, setup: Setup) -> None:
        self._settings, self._parameters = (
            replace(setup.settings, static=False, trace=False),
            setup.parameters,
        )
        self._errors, self._limits = RtkErrors(setup.parameters), setup.parameters.outliers.creep
        self._filter: CarrierFilter[Baseline] | None = None
        self._last_ns = self._in_a_row = 0

    def moved_m(
        self, snapshot: Snapshot, differences: SingleDifferences, baseline: Baseline, static: Estimate
    ) -> float:
        """Zero until several fixes in a row have put the antenna elsewhere."""
        limits, time_ns = self._limits, snapshot.prefit.time_ns
        if abs(time_ns - self._last_ns) < limits.interval_s * SECOND_NS:
            return 0.0
        self._last_ns, free = time_ns, self._kinematic(snapshot, differences, baseline)
        if free is None or free.status is not Status.FIXED or free.doubt is not None:
            return 0.0
        apart_m = free.offset_m - static.offset_m
        covariance_m2 = free.covariance_m2 + static.covariance_m2 + limits.floor_m**2 * np.eye(3)
        is_apart = apart_m @ np.linalg.solve(covariance_m2, apart_m) > limits.sigmas**2
        self._in_a_row = (self._in_a_row % limits.fixes_in_a_row + 1) * bool(is_apart)
        return math.hypot(*apart_m) if self._in_a_row == limits.fixes_in_a_row else 0.0

    def _kinematic(
        self, snapshot: Snapshot, differences: SingleDifferences, baseline: Baseline
    ) -> Estimate | None:
        if self._filter is None:
            unheard = EventLog(most=0)
            resolver = Resolver(self._parameters, unheard)
            self._filter = CarrierFilter(self._settings, self._parameters, self._errors, resolver, unheard)
        try:
            return self._filter.update(snapshot, differences, baseline)
        except NumericalError:
            self._filter = None
            return None
