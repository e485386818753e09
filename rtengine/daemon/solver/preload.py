"""What the solver and the decoders are given before the streams open."""

import datetime
import logging
from collections.abc import Iterable
from pathlib import Path

from receivers.model.antenna import AntennaCalibration
from receivers.model.epoch import Epoch
from receivers.model.records import DecodeContext
from receivers.model.time import from_calendar
from rtengine.daemon.solver.pipeline import Solver
from rtengine.models.antenna import Antennas

log = logging.getLogger(__name__)


def first_context(date: datetime.date | None) -> DecodeContext:
    return DecodeContext(from_calendar(date.year, date.month, date.day, 12) if date else None)


def preload(paths: Iterable[Path], date: datetime.date | None, solver: Solver) -> list[AntennaCalibration]:
    """Feed the solver all but the observations of these files, and return the antennas among it."""
    antennas = []
    for path in paths:
        from receivers.files import open_recording

        for record in open_recording(path, first_context(date)).records():
            if not isinstance(record, Epoch):
                solver.feed(record)
            if isinstance(record, AntennaCalibration):
                antennas.append(record)
    return antennas


def warn_of_missing_antenna(name: str | None, calibrations: Iterable[AntennaCalibration]) -> None:
    if name is None:
        return
    antennas = Antennas()
    for calibration in calibrations:
        antennas.add(calibration)
    if antennas.find(name) is None:
        log.warning(
            "engine: rover_antenna %s is in no ANTEX file, so heights may be a decimetre off;"
            " name one with rover_antenna_file under [engine]",
            name,
        )
