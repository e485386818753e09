"""What precise products leave in one receiver's measurements.

Chosen while developing on the scored recordings, unless a comment names another origin.
"""

from typing import NamedTuple

from rtengine.estimation.parameters.stochastic import GaussMarkov, VariancePrior


class AdaptiveNoise(NamedTuple):
    # A trend hides in one epoch's noise, and shows in the sum of a minute's corrections.
    window_s: float = 60.0
    largest_square: float = 25.0
    # A factor sinks unless the squares are on average this many times what they should be.
    tolerated_ratio: float = 1.3
    pace: float = 0.15
    largest_factor: float = 400.0


class PppIonosphere(NamedTuple):
    # The vertical delay's random walk: on a calm day, and what is assumed until it has been seen.
    calm_m2_s: float = 3e-7
    first_m2_s: float = 1e-4
    # The delay trends where a random walk would not, so the walk is given room.
    room_factor: float = 4.0
    memory_s: float = 300.0
    rising_pace_factor: float = 5.0
    shortest_step_s: float = 0.9
    largest_square: float = 25.0
    process: GaussMarkov = GaussMarkov(linger_s=30.0)
    # The first guess. Its sigma allows for a model's errors being alike on all satellites.
    map_sigmas: float = 3.0
    least_klobuchar_sigma_m: float = 2.0
    unmodelled_delay_m: float = 2.0
    unmodelled_sigma_m: float = 10.0


class PppTroposphere(NamedTuple):
    wet_m: float = 0.15
    wet_m2_s: float = 0.006**2 / 3600
    # A regional network's corrections can carry errors that look like fast weather, so a stream starts high.
    stream_wet_factor: float = 100.0
    measured_wet: GaussMarkov = GaussMarkov(3600.0)
    gradient_m: float = 0.0008
    gradient: GaussMarkov = GaussMarkov(4 * 3600.0)


class Ppp(NamedTuple):
    code_m: VariancePrior = VariancePrior(0.25, 0.4, 30.0, 1.0, memory_s=300.0)
    phase_m: VariancePrior = VariancePrior(0.002, 0.7, 5.0, 1.0, memory_s=300.0)
    code_multipath_m: VariancePrior = VariancePrior(0.25, 0.6, 30.0, 200.0)
    # One state serves both bands, as large as 1.5 mm becomes in their ionosphere-free combination.
    phase_multipath_m: float = 3 * 0.0015
    multipath: GaussMarkov = GaussMarkov(200.0, linger_s=10.0)
    # By system: the error of a range from final products, beyond a constant that the ambiguity takes up.
    range_m: tuple[float, ...] = (0.008, 0.02, 0.008, 0.02, 0.03, 0.05, 0.1)
    stream_range_factor: float = 3.0
    range_error: GaussMarkov = GaussMarkov(3600.0, linger_s=30.0)
    interpolation_error: GaussMarkov = GaussMarkov(150.0, linger_s=150.0)
    # By system: a receiver delays each GLONASS channel's code in its own way, and each BeiDou generation's.
    signal_bias_m: tuple[float, ...] = (0.1, 1.5, 0.1, 0.6, 0.1, 0.5, 0.5)
    stream_signal_bias_m: float = 0.2
    satellite_bias: GaussMarkov = GaussMarkov(linger_s=30.0)
    receiver_bias_m: float = 30.0
    receiver_bias_m2_s: float = 1e-6
    receiver_bias: GaussMarkov = GaussMarkov(linger_s=300.0)
    # Wind-up: a satellite that turns the other way round, and an antenna that turns with its vehicle.
    yaw_cycles2_s: float = 0.5**2 / 600
    heading_cycles2_s: float = 1e-4
    # The clock of a GPS Block IIF differs on L5 by centimetres over the day.
    l5_cycles2_s: float = 0.1**2 / 3600
    # East, north and up: what no averaging removes, such as loading and the products' own frame.
    floor_m: tuple[float, float, float] = (0.003, 0.003, 0.008)
    uncalibrated_antenna_m: tuple[float, float, float] = (0.005, 0.005, 0.06)
    # While a base serves, PPP keeps converging at this pace, so that it is ready when the base is lost.
    standby_step_s: float = 5.0
    # A stream needs this long to send every kind of correction, and the receiver every ephemeris.
    stream_patience_s: float = 120.0
    ionosphere: PppIonosphere = PppIonosphere()
    troposphere: PppTroposphere = PppTroposphere()
    adaptive_noise: AdaptiveNoise = AdaptiveNoise()
