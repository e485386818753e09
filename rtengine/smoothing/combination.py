"""One solution from the two passes' answers to an epoch."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from receivers.model.arrays import FloatArray, Vector
from rtengine.estimation.modes.attitude import attitude_of
from rtengine.geodesy.site import Site
from rtengine.settings import EngineSettings
from rtengine.solution import Attitude, Reason, Solution, Status

# As the engine prefers them.
_BEST_FIRST = Status.FIXED, Status.FLOAT, Status.DGNSS, Status.PPP, Status.SBAS, Status.SPP, Status.NONE
_SAME_FRAME = Status.FIXED, Status.FLOAT, Status.DGNSS
# Chi-square with three degrees of freedom, for a chance of 1e-4.
_DISAGREEING_SQUARES = 21.1
# Horizontally and vertically. The same integers can give fixes as far apart as the first pair, whatever
# their sigmas say. Farther apart than the second, two fixes cannot both be good to centimetres.
_SAME_FIX_M = 0.05, 0.10
_OTHER_FIX_M = 0.10, 0.20
_SHORTEST_GAP_S = 10.0
_SAME_BASELINE_M = 0.015, 0.03


class _Pass(NamedTuple):
    """East, north and up, from a point that both passes share."""

    enu_m: FloatArray
    covariance_m2: FloatArray


def combine(forward: Solution, backward: Solution, settings: EngineSettings) -> Solution:
    """Of the position's forms, only `ecef_m` is up to date. Events and trace are the forward pass's."""
    leader, other = sorted((forward, backward), key=_merit)
    solution = leader if other.ecef_m is None else _position(leader, other)
    limit_m = settings.alert_limit_m
    within_limit = limit_m is None or (solution.hpl_m is not None and solution.hpl_m <= limit_m)
    return replace(
        solution,
        valid=within_limit or solution.ecef_m is None,
        attitude=_attitude(forward.attitude, backward.attitude, settings),
        events=forward.events,
        trace=forward.trace,
    )


def _merit(answer: Solution | Attitude) -> tuple[int, float]:
    covariance_m2 = answer.covariance_enu_m2
    return _BEST_FIRST.index(answer.status), 0.0 if covariance_m2 is None else float(covariance_m2.trace())


def _position(leader: Solution, other: Solution) -> Solution:
    assert leader.covariance_enu_m2 is not None
    assert other.covariance_enu_m2 is not None
    if other.status is not leader.status and other.status not in _SAME_FRAME:
        return leader
    site = Site.at(np.array(leader.ecef_m))
    apart_m = site.rotation @ (np.array(other.ecef_m) - site.ecef_m)
    passes = _Pass(np.zeros(3), leader.covariance_enu_m2), _Pass(apart_m, other.covariance_enu_m2)
    is_mixed = other.status is not leader.status
    if is_mixed and not _exceeds_levels(leader, other, apart_m):
        return leader
    unfixed = leader.status is Status.FIXED and (is_mixed or _are_other_integers(*passes, _SAME_FIX_M))
    disagree = is_mixed or unfixed or _squares(*passes) > _DISAGREEING_SQUARES
    if unfixed and _bridge_a_gap(leader, other, apart_m):
        unfixed, both = False, _either(*passes, 1 - _share(*passes))
    else:
        both = _either(*passes) if disagree else _intersection(*passes)
    hpl_m, vpl_m = _levels_m((leader, other), (both.enu_m, both.enu_m - apart_m), disagree)
    return replace(
        leader,
        status=Status.FLOAT if unfixed else leader.status,
        reason=Reason.DIRECTIONS_DISAGREE if unfixed else leader.reason,
        fixed_ambiguities=0 if unfixed else leader.fixed_ambiguities,
        ecef_m=_vector(site.ecef_m + both.enu_m @ site.rotation),
        covariance_enu_m2=both.covariance_m2,
        hpl_m=hpl_m,
        vpl_m=vpl_m,
    )


def _attitude(
    forward: Attitude | None, backward: Attitude | None, settings: EngineSettings
) -> Attitude | None:
    if forward is None or backward is None:
        return forward
    leader, other = sorted((forward, backward), key=_merit)
    if (
        leader.covariance_enu_m2 is None
        or other.covariance_enu_m2 is None
        or leader.status is not Status.FIXED
    ):
        return leader
    passes = (
        _Pass(np.array(leader.baseline_enu_m), leader.covariance_enu_m2),
        _Pass(np.array(other.baseline_enu_m), other.covariance_enu_m2),
    )
    if other.status is Status.FIXED and not _are_other_integers(*passes, _SAME_BASELINE_M):
        both = _either(*passes) if _squares(*passes) > _DISAGREEING_SQUARES else _intersection(*passes)
        return attitude_of(settings, Status.FIXED, None, *both, leader.ratio)
    if other.status is Status.FLOAT and _squares(*passes) <= _DISAGREEING_SQUARES:
        return leader
    return attitude_of(settings, Status.FLOAT, Reason.DIRECTIONS_DISAGREE, *_either(*passes), leader.ratio)


def _squares(first: _Pass, second: _Pass) -> float:
    apart_m = first.enu_m - second.enu_m
    return float(apart_m @ np.linalg.solve(first.covariance_m2 + second.covariance_m2, apart_m))


def _are_other_integers(first: _Pass, second: _Pass, same_m: tuple[float, float]) -> bool:
    east_m, north_m, up_m = (first.enu_m - second.enu_m).tolist()
    level_m = math.hypot(east_m, north_m)
    if level_m > _OTHER_FIX_M[0] or abs(up_m) > _OTHER_FIX_M[1]:
        return True
    return (level_m > same_m[0] or abs(up_m) > same_m[1]) and _squares(first, second) > _DISAGREEING_SQUARES


def _bridge_a_gap(first: Solution, second: Solution, apart_m: FloatArray) -> bool:
    """From the two ends of a gap in the base's data, the same integers drift apart with the ionosphere."""
    gap_s = (first.correction_age_s or 0.0) + (second.correction_age_s or 0.0)
    has_levels = first.hpl_m is not None and second.hpl_m is not None
    return gap_s >= _SHORTEST_GAP_S and has_levels and not _exceeds_levels(first, second, apart_m)


def _exceeds_levels(first: Solution, second: Solution, apart_m: FloatArray) -> bool:
    """Then one of the two is certainly wrong."""
    sizes_m = math.hypot(apart_m[0], apart_m[1]), abs(apart_m[2])
    levels_m = (first.hpl_m, second.hpl_m), (first.vpl_m, second.vpl_m)
    return any(
        one is not None and other is not None and size_m > one + other
        for size_m, (one, other) in zip(sizes_m, levels_m, strict=True)
    )


def _intersection(first: _Pass, second: _Pass) -> _Pass:
    """Covariance intersection (Julier and Uhlmann 1997), which holds however the errors are correlated.

    The passes share the epoch's measurements, its multipath and its atmosphere, so the usual sum of their
    informations would count those twice.
    """
    share = _share(first, second)
    weights = share * np.linalg.inv(first.covariance_m2), (1 - share) * np.linalg.inv(second.covariance_m2)
    covariance_m2 = np.linalg.inv(weights[0] + weights[1])
    return _Pass(first.enu_m + covariance_m2 @ weights[1] @ (second.enu_m - first.enu_m), covariance_m2)


def _share(first: _Pass, second: _Pass) -> float:
    """The first's."""
    return float(second.covariance_m2.trace() / (first.covariance_m2.trace() + second.covariance_m2.trace()))


def _either(first: _Pass, second: _Pass, chance: float = 0.5) -> _Pass:
    """The mean and the spread of a mixture in which the second is right with this chance."""
    apart_m = second.enu_m - first.enu_m
    covariance_m2 = (1 - chance) * first.covariance_m2 + chance * second.covariance_m2
    spread_m2 = chance * (1 - chance) * np.outer(apart_m, apart_m)
    return _Pass(first.enu_m + chance * apart_m, covariance_m2 + spread_m2)


def _levels_m(
    passes: tuple[Solution, Solution], shifts_m: tuple[FloatArray, FloatArray], disagree: bool
) -> tuple[float | None, float | None]:
    """A pass's level, plus the way from its position, bounds the new one. In doubt, both must."""
    levels_m = [
        (each.hpl_m + math.hypot(shift_m[0], shift_m[1]), each.vpl_m + abs(float(shift_m[2])))
        for each, shift_m in zip(passes, shifts_m, strict=True)
        if each.hpl_m is not None and each.vpl_m is not None
    ]
    if len(levels_m) < (2 if disagree else 1):
        return None, None
    choose = max if disagree else min
    return choose(level[0] for level in levels_m), choose(level[1] for level in levels_m)


def _vector(values: FloatArray) -> Vector:
    first, second, third = values.tolist()
    return first, second, third
