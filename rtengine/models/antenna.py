"""Phase centre offsets and variations of receiver antennas, and the look-up of satellites' own."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel_of
from receivers.model.antenna import NO_RADOME, AntennaCalibration, AntennaPattern, split_antenna_name
from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import BAND_HZ, CODES_A_BAND, SATELLITES_A_SYSTEM
from rtengine.models.interpolation import bilinear


class _Pattern(NamedTuple):
    """An `AntennaPattern`, with its `nearest_bands` in place of its bands."""

    nearest_band: IntArray
    offset_m: FloatArray
    variation_m: FloatArray
    first_zenith_deg: float
    zenith_step_deg: float


# Names come from the stream, so there is no end to them.
_MOST_PREPARED = 16


class ReceiverAntenna:
    """An antenna that stands level, with its north mark to the north."""

    def __init__(self, calibration: AntennaCalibration) -> None:
        self.model, self.radome = calibration.model, calibration.radome
        pattern = calibration.pattern()
        self._pattern = _Pattern(
            nearest_bands(pattern),
            pattern.offset_m,
            pattern.variation_m,
            pattern.first_zenith_deg,
            pattern.zenith_step_deg,
        )

    def range_correction_m(
        self, satellite: IntArray, code: IntArray, azimuth_rad: FloatArray, elevation_rad: FloatArray
    ) -> FloatArray:
        """One row a signal, to be added to the range from the antenna reference point."""
        return _range_correction_m_fast(self._pattern, satellite, code, azimuth_rad, elevation_rad)


class Antennas:
    """Of two calibrations of one antenna the first is kept, but a type's mean replaces one unit's."""

    def __init__(self) -> None:
        self._receivers: dict[tuple[str, str], AntennaCalibration] = {}
        self._satellites: dict[int, list[AntennaCalibration]] = defaultdict(list)
        self._prepared: dict[str, ReceiverAntenna | None] = {}

    def __len__(self) -> int:
        return len(self._receivers) + sum(map(len, self._satellites.values()))

    def add(self, calibration: AntennaCalibration) -> None:
        if calibration.satellite is not None:
            self._satellites[calibration.satellite].append(calibration)
            return
        name = calibration.model, calibration.radome
        if name not in self._receivers or (self._receivers[name].serial and not calibration.serial):
            self._receivers[name] = calibration
            self._prepared.clear()

    def calibration(self, name: str) -> AntennaCalibration | None:
        """As the IGS does, an uncalibrated radome counts as none."""
        model, radome = split_antenna_name(name)
        return self._receivers.get((model, radome)) or self._receivers.get((model, NO_RADOME))

    def find(self, name: str) -> ReceiverAntenna | None:
        if name not in self._prepared:
            if len(self._prepared) >= _MOST_PREPARED:
                self._prepared.clear()
            calibration = self.calibration(name)
            self._prepared[name] = None if calibration is None else ReceiverAntenna(calibration)
        return self._prepared[name]

    def of_satellite(self, satellite: int, time_ns: int) -> AntennaCalibration | None:
        """That of the vehicle which bore the number at the time."""
        for calibration in self._satellites.get(satellite, ()):
            until_ns = calibration.valid_until_ns
            if (calibration.valid_from_ns or 0) <= time_ns and (until_ns is None or time_ns <= until_ns):
                return calibration
        return None


def nearest_bands(pattern: AntennaPattern) -> IntArray:
    """By system and band: the place in `pattern.bands` of that band, or of the nearest in frequency."""
    calibrated_hz = np.array([BAND_HZ[band] for band in pattern.bands])
    nearest: IntArray = np.abs(np.nan_to_num(BAND_HZ)[:, :, None] - calibrated_hz).argmin(axis=2)
    for place, band in enumerate(pattern.bands):
        nearest[band] = place
    return nearest


def _range_correction_m(
    pattern: _Pattern, satellite: IntArray, code: IntArray, azimuth_rad: FloatArray, elevation_rad: FloatArray
) -> FloatArray:
    """The variation (PCV), less the offset (PCO) along the line of sight. Beyond the grid, its edge holds."""
    band = pattern.nearest_band[satellite // SATELLITES_A_SYSTEM, code // CODES_A_BAND]
    north_m, east_m, up_m = pattern.offset_m[band].T
    level_m = north_m * np.cos(azimuth_rad) + east_m * np.sin(azimuth_rad)
    towards_satellite_m = level_m * np.cos(elevation_rad) + up_m * np.sin(elevation_rad)
    around = azimuth_rad / math.tau % 1.0 * (pattern.variation_m.shape[1] - 1)
    down = (90.0 - np.degrees(elevation_rad) - pattern.first_zenith_deg) / pattern.zenith_step_deg
    variation_m = np.array(list(map(bilinear, pattern.variation_m[band], around, down)))
    correction_m: FloatArray = variation_m - towards_satellite_m
    return correction_m


@kernel_of(_range_correction_m)
def _range_correction_m_fast(
    pattern: _Pattern, satellite: IntArray, code: IntArray, azimuth_rad: FloatArray, elevation_rad: FloatArray
) -> FloatArray:
    correction_m, offset_m = np.empty(len(satellite)), pattern.offset_m
    azimuth = elevation = north = east = up = math.nan
    for row in range(len(satellite)):
        if azimuth != azimuth_rad[row] or elevation != elevation_rad[row]:  # another satellite
            azimuth, elevation = azimuth_rad[row], elevation_rad[row]
            level, up = math.cos(elevation), math.sin(elevation)
            north, east = level * math.cos(azimuth), level * math.sin(azimuth)
        band = pattern.nearest_band[satellite[row] // SATELLITES_A_SYSTEM, code[row] // CODES_A_BAND]
        towards_satellite_m = offset_m[band, 0] * north + offset_m[band, 1] * east + offset_m[band, 2] * up
        around = azimuth / (2 * math.pi) % 1.0 * (pattern.variation_m.shape[1] - 1)
        down = (90.0 - math.degrees(elevation) - pattern.first_zenith_deg) / pattern.zenith_step_deg
        correction_m[row] = bilinear(pattern.variation_m[band], around, down) - towards_satellite_m
    return correction_m
