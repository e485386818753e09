"""What is known of each satellite's body: where its antenna is, and how it steers."""

import numpy as np

from receivers.model.antenna import AntennaPattern
from receivers.model.arrays import BoolArray, FloatArray, IntArray, Vector
from receivers.model.signals import BAND_HZ, SATELLITE_COUNT, System, number_of, system_of
from receivers.model.time import DAY_NS
from rtengine.models.antenna import Antennas, nearest_bands
from rtengine.models.group_delay import BAND_COUNT
from rtengine.models.ionosphere import ionosphere_free
from rtengine.models.orbits import is_beidou_3, is_beidou_geo
from rtengine.models.precise.yaw_laws import YawLaw

# The two bands whose ionosphere-free combination the clocks of the IGS refer to.
CLOCK_BANDS = {System.GALILEO: (1, 5), System.BEIDOU: (2, 6), System.NAVIC: (5, 9), System.SBAS: (1, 5)}
_NADIR_DEG = np.arange(19.0)
_GALILEO_IOV = 11, 12, 19, 20
_LAWS = {
    "BLOCK IIR": YawLaw.GPS_IIR,
    "BLOCK IIF": YawLaw.GPS_IIF,
    "BLOCK III": YawLaw.GPS_III,
    "GLONASS-M": YawLaw.GLONASS,
    "GALILEO-1": YawLaw.GALILEO_IOV,
    "GALILEO-2": YawLaw.GALILEO_FOC,
    "BEIDOU-3M": YawLaw.BEIDOU_3,
    "BEIDOU-3I": YawLaw.BEIDOU_3,
    "QZSS-2G": YawLaw.ORBIT_NORMAL,
}


def clock_bands(system: System) -> tuple[int, int]:
    return CLOCK_BANDS.get(system, (1, 2))


def _typical(satellite: int, time_ns: int) -> tuple[Vector, float, YawLaw]:
    """For want of a calibration: the usual offset in its fleet, how far x may be from that, and the law."""
    match system_of(satellite):
        case System.GPS:
            return (0.15, 0.0, 1.3), 0.2, YawLaw.UNKNOWN
        case System.GLONASS:
            return (-0.5, 0.0, 2.4), 0.2, YawLaw.GLONASS
        case System.GALILEO if number_of(satellite) in _GALILEO_IOV:
            return (-0.17, 0.03, 0.85), 0.03, YawLaw.GALILEO_IOV
        case System.GALILEO:
            return (0.12, -0.01, 0.85), 0.03, YawLaw.GALILEO_FOC
        case System.BEIDOU if is_beidou_geo(satellite):
            return (0.3, 0.0, 1.1), 0.4, YawLaw.ORBIT_NORMAL
        case System.BEIDOU if is_beidou_3(satellite, time_ns):
            return (-0.1, 0.0, 1.4), 0.2, YawLaw.BEIDOU_3
        case System.BEIDOU:
            return (0.58, 0.0, 2.5), 0.2, YawLaw.UNKNOWN
        case _:
            return (0.0, 0.0, 3.0), 0.4, YawLaw.UNKNOWN


class Vehicles:
    """Tables by satellite, filled in for those that `look_up` has been asked about."""

    def __init__(self, antennas: Antennas) -> None:
        self.offset_m = np.zeros((SATELLITE_COUNT, BAND_COUNT, 3))
        self.clock_offset_m = np.zeros((SATELLITE_COUNT, 3))  # of the combination that the clock refers to
        self.first_offset_m = np.zeros((SATELLITE_COUNT, 3))  # of the first band of that combination
        self.sideways_sigma_m = np.zeros(SATELLITE_COUNT)
        self.calibrated: BoolArray = np.zeros(SATELLITE_COUNT, np.bool_)
        self.law = np.zeros(SATELLITE_COUNT, np.int64)
        self._variation_m = np.zeros((SATELLITE_COUNT, BAND_COUNT, len(_NADIR_DEG)))
        self.revision = 0
        self._antennas = antennas
        self._day = np.full(SATELLITE_COUNT, -1)

    def radial_sigma_m(self, satellites: IntArray) -> FloatArray:
        """What a missing calibration adds to a code; a phase's ambiguity takes it up."""
        return 2 * self.sideways_sigma_m[satellites]

    def forget(self) -> None:
        """More calibrations have come."""
        self._day[:] = -1
        self.revision += 1

    def look_up(self, satellites: IntArray, time_ns: int) -> None:
        for satellite in satellites[self._day[satellites] != time_ns // DAY_NS].tolist():
            self._day[satellite] = time_ns // DAY_NS
            self._fill(satellite, time_ns)

    def range_correction_m(self, satellite: IntArray, band: IntArray, inward: FloatArray) -> FloatArray:
        """To be added to the range from the centre of mass. `inward` points at the receiver, in body axes."""
        # `fmin` drops a NaN, which the offset's term brings back.
        nadir_deg = np.fmin(np.degrees(np.arccos(inward[:, 2].clip(-1.0, 1.0))), _NADIR_DEG[-1] - 1e-9)
        below = nadir_deg.astype(np.int64)
        below_m, above_m = (self._variation_m[satellite, band, node] for node in (below, below + 1))
        variation_m = below_m + (above_m - below_m) * (nadir_deg - below)
        correction_m: FloatArray = variation_m - np.vecdot(self.offset_m[satellite, band], inward)
        return correction_m

    def _fill(self, satellite: int, time_ns: int) -> None:
        self.offset_m[satellite], self.sideways_sigma_m[satellite], law = _typical(satellite, time_ns)
        self._variation_m[satellite] = 0.0
        calibration = self._antennas.of_satellite(satellite, time_ns)
        self.calibrated[satellite] = calibration is not None
        if calibration is not None:
            self._calibrate(satellite, calibration.pattern())
            law = next((known for block, known in _LAWS.items() if calibration.model.startswith(block)), law)
        self.law[satellite] = law
        system = system_of(satellite)
        first, second = clock_bands(system)
        offsets_m, frequencies_hz = self.offset_m[satellite], BAND_HZ[system]
        self.first_offset_m[satellite] = offsets_m[first]
        self.clock_offset_m[satellite] = ionosphere_free(
            offsets_m[first], offsets_m[second], frequencies_hz[first], frequencies_hz[second]
        )

    def _calibrate(self, satellite: int, pattern: AntennaPattern) -> None:
        nearest = nearest_bands(pattern)[system_of(satellite)]
        by_nadir_m = pattern.variation_m[:, :-1].mean(axis=1)
        nadir_deg = pattern.first_zenith_deg + pattern.zenith_step_deg * np.arange(by_nadir_m.shape[1])
        resampled_m = np.array([np.interp(_NADIR_DEG, nadir_deg, band_m) for band_m in by_nadir_m])
        self.offset_m[satellite], self._variation_m[satellite] = (
            pattern.offset_m[nearest],
            resampled_m[nearest],
        )
        self.sideways_sigma_m[satellite] = 0.0
