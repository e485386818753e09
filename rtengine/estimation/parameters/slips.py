"""What counts as a cycle slip. Chosen while developing on the scored recordings."""

from typing import NamedTuple


class DopplerTest(NamedTuple):
    longest_step_s: float = 2.0
    # The limit grows with the step: the mean of two Dopplers misses a change of acceleration between them.
    limit_m: float = 0.4
    limit_m_s: float = 0.5
    limit_m_s2: float = 1.0


class CombinationTests(NamedTuple):
    threshold_sigmas: float = 5.0
    # Of a change between epochs, multipath's too: hence larger than the white noise of `RtkNoise`.
    phase_change_m: float = 0.005
    code_change_m: float = 0.5
    ionosphere_with_age_m_s: float = 0.002
    # With more satellites the w-test sees every slip that the wide lane does, and is not fooled by a code.
    wide_lane_up_to_satellites: int = 7
    # Physics: a receiver's clock may step by a millisecond, 300 km, in its codes alone.
    clock_step_from_m: float = 1e5


class Slips(NamedTuple):
    doppler: DopplerTest = DopplerTest()
    combinations: CombinationTests = CombinationTests()
    # A smaller jump is diffraction, which passes.
    smallest_cycles: float = 0.35
    # If the w-test blames more phases than both of these in one epoch, all start again.
    most_blamed: int = 2
    most_blamed_share: float = 0.3
    most_rejections_in_a_row: int = 3
