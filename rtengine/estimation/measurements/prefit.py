"""Observed minus computed: what is left of each measurement once orbits, clocks and the air are taken out."""

from typing import NamedTuple

import numpy as np

from receivers.model.arrays import ByteArray, FloatArray, IntArray
from rtengine.geodesy.site import Site

BANDS_A_SYSTEM = 10


class Satellites(NamedTuple):
    """One row a satellite."""

    satellite: IntArray
    system: IntArray
    first_signal: IntArray  # its first row in `Signals`
    use: IntArray
    azimuth_rad: FloatArray
    elevation_rad: FloatArray
    cn0_dbhz: FloatArray
    slowness: FloatArray  # how many times longer than one in a medium orbit it takes to cross the sky
    wet_mapping: FloatArray
    partials: FloatArray  # of the computed range by the receiver's position: nearly minus the line of sight
    orbit_variance_m2: FloatArray
    orbit_serial: IntArray  # changes with the ephemeris
    range_rate_m_s: FloatArray  # as computed for a receiver at rest


class SignalNames(NamedTuple):
    """One row a signal: the ways in which it is looked up."""

    signal: IntArray
    satellite: IntArray
    satellite_index: IntArray  # its row in `Satellites`
    band: IntArray  # system * BANDS_A_SYSTEM + the band's RINEX number
    slot: IntArray  # in a `signal_table`


class Signals(NamedTuple):
    """One row a signal. The receiver's clock, the ionosphere and the ambiguity are still in them."""

    names: SignalNames
    frequency_hz: FloatArray
    code_m: FloatArray  # NaN wherever the satellite is not usable
    phase_m: FloatArray
    rate_m_s: FloatArray
    variance_factor: FloatArray
    obstruction: FloatArray  # the part of that factor which the antenna's surroundings add
    arc: IntArray
    flags: ByteArray  # the epoch's


class Prefit(NamedTuple):
    """The prefit residuals of one receiver's epoch."""

    time_ns: int
    site: Site  # the linearisation point
    satellites: Satellites
    signals: Signals
    # Set where an ionosphere map has been taken out too: the error of its vertical delay.
    ionosphere_sigma_m: float | None = None


def first_finite_rows(values: FloatArray, satellite_index: IntArray, first_signal: IntArray) -> IntArray:
    """For each satellite, the first of its signals that has a value; failing that, simply its first."""
    rows, last_first = first_signal.copy(), np.isfinite(values).nonzero()[0][::-1]
    rows[satellite_index[last_first]] = last_first
    return rows
