"""How long to wait before trying again. Casters ban those who hurry."""

import random
from dataclasses import dataclass

JITTER = 0.25


def jittered_s(delay_s: float) -> float:
    return delay_s * (1 + JITTER * random.random())


@dataclass(slots=True)
class Backoff:
    """Doubles up to a limit, plus up to a quarter, so that a fleet does not come back in step."""

    first_s: float
    longest_s: float
    _last_s: float = 0.0

    def next_delay_s(self) -> float:
        self._last_s = min(max(2 * self._last_s, self.first_s), self.longest_s)
        return jittered_s(self._last_s)

    def reset(self) -> None:
        self._last_s = 0.0


class Pacing:
    """When to call one caster again."""

    QUICK_S, SLOWEST_S = (1.0, 8.0), 120.0
    # A caster that has served is mostly back soon: so many attempts stay quick, about two minutes' worth.
    QUICK_ATTEMPTS = 15

    def __init__(self) -> None:
        self._backoff = Backoff(self.QUICK_S[0], self.SLOWEST_S)
        self._quick_attempts = 0

    def has_served(self) -> None:
        self._backoff.reset()
        self._quick_attempts = self.QUICK_ATTEMPTS

    def next_delay_s(self, was_reached: bool) -> float:
        """A call that never arrives, as without a network, annoys nobody."""
        is_quick = not was_reached or self._quick_attempts > 0
        self._quick_attempts -= was_reached and is_quick
        self._backoff.longest_s = self.QUICK_S[1] if is_quick else self.SLOWEST_S
        return self._backoff.next_delay_s()
