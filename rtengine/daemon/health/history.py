"""The last ten minutes, one sample a second whatever the receiver's rate."""

from collections import deque
from math import hypot, isfinite
from typing import Any

from rtengine.solution import Solution, Status

SAMPLES = 600
_WORST_FIRST = Status.NONE, Status.SPP, Status.SBAS, Status.DGNSS, Status.PPP, Status.FLOAT, Status.FIXED
_RANK = {status: rank for rank, status in enumerate(_WORST_FIRST)}


class History:
    def __init__(self) -> None:
        self.samples: deque[dict[str, Any]] = deque(maxlen=SAMPLES)
        self._worst: Solution | None = None

    def note(self, solution: Solution) -> None:
        """A second is shown by its worst epoch, so that a brief loss of the fix is not hidden."""
        if self._worst is None or _merit(solution) <= _merit(self._worst):
            self._worst = solution

    def close_second(self, uptime_s: float, standing: Solution | None) -> None:
        """`standing` fills a second without an epoch of its own; it is None once the receiver is overdue."""
        solution, self._worst = self._worst or standing, None
        self.samples.append({"uptime_s": round(uptime_s, 1), **(_sample(solution) if solution else _GAP)})


def _merit(solution: Solution) -> tuple[int, float]:
    return _RANK[solution.status], -(solution.correction_age_s or 0.0)


def _sample(solution: Solution) -> dict[str, Any]:
    sigma_m = solution.sigma_enu_m
    return {
        "status": solution.status,
        "latitude_deg": _rounded(solution.latitude_deg, 9),
        "longitude_deg": _rounded(solution.longitude_deg, 9),
        "horizontal_sigma_m": _rounded(hypot(*sigma_m[:2]), 4) if sigma_m else None,
        "vertical_sigma_m": _rounded(sigma_m[2], 4) if sigma_m else None,
        "satellites_used": solution.sky.used_count,
        "satellites_tracked": len(solution.sky.satellite),
        "correction_age_s": _rounded(solution.correction_age_s, 2),
    }


def _rounded(value: float | None, digits: int) -> float | None:
    return round(float(value), digits) if value is not None and isfinite(value) else None


_GAP = dict.fromkeys(_sample(Solution(time_ns=0, leap_seconds=0, status=Status.NONE)))
