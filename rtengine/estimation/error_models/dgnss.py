"""The error states of DGNSS: what a base's corrections leave in a code."""

from dataclasses import dataclass

import numpy as np

from receivers.model.arrays import FloatArray
from rtengine.estimation.kalman.design import CODE, Design
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.parameters.atmosphere import DgnssAtmosphere
from rtengine.estimation.parameters.base import RangeErrors
from rtengine.models.ionosphere import slant_factor


@dataclass(frozen=True, slots=True)
class DgnssPath:
    """Against a base's observations."""

    baseline_m: float
    air: DgnssAtmosphere
    has_base_phases = True

    @property
    def uncancelled_share(self) -> float:
        return min(self.air.least_uncancelled_share + self.baseline_m / self.air.nothing_cancels_at_m, 1.0)

    def add_to(self, design: Design, state: State, differences: SingleDifferences, rover: Prefit) -> None:
        air, slant = self.air, slant_factor(rover.satellites.elevation_rad)[differences.satellite_index]
        design.observed[CODE], design.group[CODE] = differences.code_m, differences.group
        sigma_m = (
            air.delay_m + air.delay_per_m * self.baseline_m + air.delay_m_s * differences.age_s
        ) * slant
        index = state.require(Kind.IONOSPHERE, differences.satellite, 1.0, air.delay)
        design.add(CODE, index, sigma_m * differences.ionosphere_factor)


@dataclass(frozen=True, slots=True, eq=False)
class RangeCorrectionPath:
    """Against range corrections, which have errors of their own and do nothing for the phases."""

    dgnss: DgnssPath
    bound_m: FloatArray  # by satellite, as the station states it
    errors: RangeErrors
    has_base_phases = False
    uncancelled_share = 1.0

    def add_to(self, design: Design, state: State, differences: SingleDifferences, rover: Prefit) -> None:
        self.dgnss.add_to(design, state, differences, rover)
        bound_m = self.bound_m[differences.satellite]
        stated_m = np.where(bound_m > 1, bound_m, self.errors.share_of_best_bound * bound_m)
        index = state.require(Kind.RANGE_ERROR, differences.satellite, 1.0, self.errors.process)
        design.add(CODE, index, np.hypot(stated_m, self.errors.rate_error_m_s * differences.age_s))
