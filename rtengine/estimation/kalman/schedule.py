"""Work that need not be done at every epoch."""


class Schedule:
    """Falls due once both so many seconds and so many epochs have passed, and at the first epoch."""

    def __init__(self, interval_s: float, interval_epochs: int = 1) -> None:
        self.is_due = False
        self._interval_s, self._interval_epochs = interval_s, interval_epochs
        self._waited_s, self._waited_epochs = interval_s, interval_epochs

    def tick(self, step_s: float) -> None:
        if self.is_due:
            self._waited_s, self._waited_epochs = 0.0, 0
        self._waited_s += step_s
        self._waited_epochs += 1
        self.is_due = self._waited_s >= self._interval_s and self._waited_epochs >= self._interval_epochs
