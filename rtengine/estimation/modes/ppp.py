"""Precise point positioning (PPP): the carrier filter on one receiver, with precise orbits and clocks."""

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from receivers.model.signals import SATELLITES_A_SYSTEM, System, satellite_name
from receivers.model.time import SECOND_NS, time_text
from receivers.products.tables import OrbitTable
from rtengine.estimation.error_models.ppp import PppErrors
from rtengine.estimation.filters.carrier_filter import CarrierFilter
from rtengine.estimation.filters.estimate import Estimate, Source
from rtengine.estimation.measurements.bands import ppp_bands
from rtengine.estimation.measurements.model import Receiver
from rtengine.estimation.measurements.precise_model import PppModel, ProductUncertainty
from rtengine.estimation.measurements.single_differences import SingleDifferences, undifferenced
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.modes.mode import Setup
from rtengine.estimation.stores import Navigation
from rtengine.geodesy.site import Site
from rtengine.models.precise.library import Library
from rtengine.solution import Reason


class PppMode:
    def __init__(self, setup: Setup, navigation: Navigation, library: Library, rover: Receiver) -> None:
        settings, parameters, _ = self._setup = setup
        self._library, self._equipment = library, rover.equipment
        self._model = PppModel(library, rover, settings, parameters)
        self._errors = PppErrors(library, navigation, parameters.ppp, settings.static)
        self._filter: CarrierFilter[ProductUncertainty] | None = None
        self._tried_ns = 0
        self._troubled_ns: dict[str, int] = {}  # since when each of the stream's troubles has lasted

    def stands_by(self, time_ns: int) -> bool:
        """Whether an epoch that a base has served should be given to this mode too."""
        step_ns = self._setup.parameters.ppp.standby_step_s * SECOND_NS
        return self._library.streamed is not None and abs(time_ns - self._tried_ns) >= step_ns

    def estimate(self, snapshot: Snapshot) -> Estimate | Reason:
        (settings, parameters, events), plain, library = self._setup, snapshot.prefit, self._library
        if library.streamed is None and not np.count_nonzero(library.system_in_tables):
            return Reason.NO_PRECISE_ORBITS
        self._tried_ns = plain.time_ns
        if library.streamed is not None:
            library.streamed.advance(plain.time_ns, plain.satellites.satellite)
        rover, products = self._model.precise_prefit(snapshot.epoch, plain.signals.arc, plain.site)
        signals = _by_system(ppp_bands(undifferenced(rover)))
        serves = signals.count_between_satellites(signals.code_m) >= parameters.integrity.fewest_differences
        self._warn_of_stream(plain.time_ns, serves)
        if not serves:
            return Reason.NO_PRECISE_ORBITS
        if signals.count_between_satellites(signals.phase_m) < parameters.integrity.fewest_differences:
            return Reason.TOO_FEW_PPP_PHASES
        if self._filter is None:
            self._filter = CarrierFilter(settings, parameters, self._errors, None, events)
            self._warn_of_antennas(signals.satellite, plain.time_ns)
        self._errors.watch(signals, rover, products)
        estimate = self._filter.update(snapshot._replace(prefit=rover), signals, products)
        return self._completed(estimate, plain.site, products.age_s[signals.satellite_index])

    def restart(self) -> None:
        self._filter = None

    def _completed(self, estimate: Estimate, site: Site, age_s: FloatArray) -> Estimate:
        ppp, is_uncalibrated = self._setup.parameters.ppp, self._equipment.antenna is None
        floor_m2 = np.square(ppp.floor_m) + np.square(ppp.uncalibrated_antenna_m) * is_uncalibrated
        return estimate._replace(
            covariance_m2=estimate.covariance_m2 + site.covariance_ecef_m2(floor_m2),
            source=Source(float(np.nanmin(age_s))) if np.isfinite(age_s).any() else None,
        )

    def _warn_of_stream(self, time_ns: int, serves: bool) -> None:
        if (stream := self._library.streamed) is None:
            return
        if stream.is_regional:
            text = "the SSR orbits are in a regional frame: PPP positions are in it, whatever they state"
            self._library.warn("regional", text)
        troubles = [f"name {each.name} ephemerides that have not come" for each in stream.lacking_ephemerides]
        troubles += [] if serves or troubles else ["serve too few satellites for PPP"]
        self._troubled_ns = {trouble: self._troubled_ns.get(trouble, time_ns) for trouble in troubles}
        for trouble, since_ns in self._troubled_ns.items():
            if abs(time_ns - since_ns) >= self._setup.parameters.ppp.stream_patience_s * SECOND_NS:
                self._library.warn(trouble, f"the SSR corrections {trouble}, since {time_text(since_ns)}")

    def _warn_of_antennas(self, in_view: IntArray, time_ns: int) -> None:
        library = self._library
        if self._equipment.antenna is None:
            text = "PPP has no calibration of the rover's antenna (ANTEX), so heights can be a decimetre off"
            library.warn("rover's antenna", text)
        listed = np.unique(
            np.concatenate([in_view, *(table.satellite for table in library.all_of(OrbitTable))])
        )
        in_use = np.isin(listed // SATELLITES_A_SYSTEM, in_view // SATELLITES_A_SYSTEM)
        listed = listed[in_use & library.system_in_tables[listed]]
        library.vehicles.look_up(listed, time_ns)
        if names := _named(listed, ~library.vehicles.calibrated[listed]):
            text = f"no ANTEX file has the antenna of {names}; their fleets' usual offsets stand in"
            library.warn("satellites' antennas", text)


def _by_system(signals: SingleDifferences) -> SingleDifferences:
    """A system's rows share one clock for codes and one for phases."""
    return signals._replace(group=1 + signals.satellite // SATELLITES_A_SYSTEM)


def _named(satellites: IntArray, wanted: BoolArray) -> str:
    """A system's name stands for all its satellites."""
    parts = []
    for system in System:
        rows = satellites // SATELLITES_A_SYSTEM == system
        if names := " ".join(map(satellite_name, satellites[rows & wanted].tolist())):
            parts.append(f"any {system.name} satellite" if wanted[rows].all() else names)
    return ", ".join(parts)
