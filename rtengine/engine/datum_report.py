"""Adds the network's datum to solutions, and says once why it is lacking."""

from typing import Any

from receivers.model.arrays import Vector
from receivers.model.datum import DatumRecord
from receivers.model.time import SECOND_NS
from rtengine.events import EventLog
from rtengine.models.network_datum import SENTENCES, NetworkDatum
from rtengine.settings import EngineSettings
from rtengine.solution import DatumPosition, DatumRefusal, EventKind

# Networks repeat these messages about once a minute.
_PATIENCE_NS = 90 * SECOND_NS
_MAY_STILL_COME = (
    DatumRefusal.NO_TRANSFORMATION,
    DatumRefusal.NO_GRID,
    DatumRefusal.NO_PROJECTION,
    DatumRefusal.OTHER_FRAME,
)


class DatumReporter:
    """Does nothing unless the settings ask for it."""

    def __init__(self, settings: EngineSettings, events: EventLog) -> None:
        self._wanted = settings.network_datum
        self._knows_frame = settings.frame is not None
        self._events = events
        self._reason: DatumRefusal | None = None
        self._unsaid_since_ns: int | None = None
        self.forget()

    def forget(self) -> None:
        self._datum = NetworkDatum(self._wanted) if self._wanted else None

    def add(self, record: DatumRecord) -> None:
        if self._datum:
            self._datum.add(record)

    def fields(self, ecef_m: Vector, time_ns: int, is_relative: bool) -> dict[str, Any]:
        """Fields of a `Solution`. With a named frame, uncorrected positions have been moved into it."""
        if self._datum is None:
            return {}
        is_in_frame = is_relative or self._knows_frame
        position = (
            self._datum.position(ecef_m) if is_in_frame else DatumPosition(reason=DatumRefusal.OTHER_FRAME)
        )
        self._note(position.reason, time_ns, self._datum)
        return {"network_datum": position}

    def _note(self, reason: DatumRefusal | None, time_ns: int, datum: NetworkDatum) -> None:
        if reason != self._reason:
            self._reason, self._unsaid_since_ns = reason, time_ns
        if reason is None or self._unsaid_since_ns is None:
            return
        if reason in _MAY_STILL_COME and time_ns - self._unsaid_since_ns < _PATIENCE_NS:
            return
        self._unsaid_since_ns = None
        text = f"no coordinates in the network's datum: {SENTENCES[reason]}"
        if reason in (DatumRefusal.NO_TRANSFORMATION, DatumRefusal.SEVERAL_SYSTEMS) and datum.offered:
            text += f"; it offers {', '.join(datum.offered[:10])}"
        self._events.emit(EventKind.WARNING, text)
