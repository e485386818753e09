"""How the rover may move. Chosen while developing on the scored recordings."""

from typing import NamedTuple


class Dynamics(NamedTuple):
    # Loose enough for a car that brakes hard or a boat in a sea: the measurements decide, not the model.
    acceleration_density_m2_s3: float = 6.0
    unknown_position_m: float = 100.0
    unknown_velocity_m_s: float = 100.0
    # The motion starts afresh once its sigma is this many times the unknown, or a snapshot contradicts it.
    worthless_factor: float = 2.0
    contradicting_sigmas: float = 6.0
    # Reflections can put a snapshot this far off, while its codes agree with each other.
    reflected_snapshot_m: float = 1000.0
    # For the next linearisation point, the last velocity holds this long.
    longest_extrapolation_s: float = 60.0
    # For this long the filters carry on through epochs that have no position of their own.
    longest_coasting_s: float = 15.0
