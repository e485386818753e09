"""Whatever the make of receiver and the mode, a restored solver goes on exactly as the saved one."""

import datetime

import numpy as np
import pytest

from rtengine.daemon.recording import checkpoint
from rtengine.daemon.recording.recorder import shared_objects
from rtengine.daemon.solver.pipeline import Arrival, Origin, Pipeline
from rtengine.daemon.solver.preload import first_context, preload, warn_of_missing_antenna
from rtengine.engine import Engine
from rtengine.outputs.json_lines import JsonEncoder
from rtengine.settings import EngineSettings, Mode

ANTENNA = "TRM59800.00     SCIS"


def lines_of(pipeline, data):
    solutions = [pipeline.step([Arrival(Origin.ROVER, data, 0.0)], 0.0)]
    while pipeline.has_work:
        solutions.append(pipeline.step([], 0.0))
    return [JsonEncoder(sky=True).encode(each) for each in solutions if each]


@pytest.mark.parametrize(
    ("log", "date", "products"),
    [
        ("ubx/ubx_20080526.ubx", None, None),
        ("sbf/log_0000.sbf", None, None),
        ("novatel/oemv_200911218.gps", None, "rinex-and-products/igs15904.sp3"),
        ("rtcm2/testglo.rtcm2", datetime.date(2009, 12, 18), None),
        ("rtcm3/testglo.rtcm3", datetime.date(2009, 12, 18), None),
    ],
)
def test_a_restored_solver_gives_the_same_bytes(data, log, date, products):
    settings = EngineSettings(rover_antenna=ANTENNA, mode=Mode.PPP if products else Mode.AUTO)
    engine, stream = Engine(settings), (data / "formats" / log).read_bytes()[:120_000]
    files = [data / "antex/TRM59800.00_SCIS.atx", *([data / "formats" / products] if products else [])]
    shared = shared_objects(settings, preload(files, date, engine))
    pipeline, cut = Pipeline(engine, first_context(date), may_drop=False), len(stream) * 3 // 4
    lines_of(pipeline, stream[:cut])
    restored = checkpoint.restore(checkpoint.save(pipeline, shared), shared)
    assert lines_of(restored, stream[cut:]) == lines_of(pipeline, stream[cut:]) != []


def test_views_still_write_through_and_large_tables_shrink():
    pipeline = Pipeline(None, first_context(None), may_drop=False)
    table = np.full((100_000, 4), np.nan)
    table[[0, 77, -1]] = 1.0
    pipeline.extra = table, table[5:9, ::2], np.asfortranarray(np.eye(3, 2))
    saved = checkpoint.save(pipeline, [])
    whole, part, by_column = checkpoint.restore(saved, []).extra
    np.testing.assert_array_equal(whole, table)
    part[0, 1] = 2.0
    assert whole[5, 2] == 2.0 and np.isfortran(by_column) and len(saved) < table.nbytes / 10


def test_an_antenna_that_no_file_has_is_named(data, caplog):
    antennas = preload([data / "antex/TRM59800.00_SCIS.atx"], None, Engine())
    for name in (None, ANTENNA, "TRM00000.00"):
        warn_of_missing_antenna(name, antennas)
    assert len(caplog.messages) == 1 and "TRM00000.00" in caplog.text
