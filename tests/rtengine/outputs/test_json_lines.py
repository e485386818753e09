import json
import math
from dataclasses import replace

import numpy as np
import pytest

from receivers.model.signals import parse_satellite
from receivers.model.time import from_calendar, from_utc
from rtengine.outputs.json_lines import JsonEncoder, solution_to_dict
from rtengine.solution import Dops, Event, EventKind, SignalTrace, Suspect, Use
from tests.support.solutions import no_solution, sky_view, solution


def decoded(solved, sky=False):
    line = JsonEncoder(sky).encode(solved)
    assert line.index(b"\n") == len(line) - 1
    row = json.loads(line, parse_constant=pytest.fail)
    assert row == json.loads(json.dumps(solution_to_dict(solved, sky), allow_nan=False))
    return row


def test_every_field_of_a_fix():
    solved = solution(hpl_m=0.08, vpl_m=0.15, frame="ETRF2000")
    assert decoded(solved) == {
        "format_version": 1,
        "gps_week": 2409,
        "gps_tow_s": 561618.0,
        "utc": "2026-03-14T12:00:00.000Z",
        "status": "fixed",
        "reason": None,
        "valid": True,
        "ecef_m": pytest.approx(solved.ecef_m, abs=5e-5),
        "latitude_deg": 54.412345678,
        "longitude_deg": 18.612345678,
        "ellipsoidal_height_m": 41.5678,
        "orthometric_height_m": 12.3634,
        "geoid_separation_m": 29.2044,
        "geoid": None,
        "frame": "ETRF2000",
        "sigma_enu_m": [0.01, 0.02, 0.03],
        "hpl_m": 0.08,
        "vpl_m": 0.15,
        "velocity_enu_m_s": [3.0, -4.0, 0.1],
        "dop": {"gdop": 1.5, "pdop": 1.3, "hdop": 0.7, "vdop": 1.1, "tdop": 0.8},
        "satellites_used": 35,
        "satellites_tracked": 37,
        "correction_age_s": 1.2,
        "baseline_m": 8012.345,
        "base_station_id": 7,
        "ratio": 12.5,
        "fixed_ambiguities": 30,
    }


def test_no_position_has_the_same_keys_and_a_reason():
    row = decoded(no_solution())
    assert row.keys() == decoded(solution()).keys()
    assert (row["status"], row["reason"], row["valid"], row["ecef_m"]) == (
        "none",
        "no_ephemerides",
        False,
        None,
    )


def test_an_invalid_position_is_kept_and_marked():
    row = decoded(solution(valid=False))
    assert (row["valid"], row["latitude_deg"]) == (False, 54.412345678)


@pytest.mark.parametrize("bad", [math.nan, math.inf, np.float64("nan")])
def test_what_is_not_a_number_is_null(bad):
    row = decoded(solution(ratio=bad, velocity_enu_m_s=(1.0, bad, 0.0), dops=Dops(*[bad] * 5)))
    assert row["ratio"] is row["velocity_enu_m_s"] is row["dop"]["hdop"] is None


def test_numpy_numbers_are_accepted():
    row = decoded(solution(ratio=np.float64(3.5), base_station_id=np.int64(9), valid=np.True_))
    assert (row["ratio"], row["base_station_id"], row["valid"]) == (3.5, 9, True)


def test_utc_rounds_into_the_next_day():
    time_ns = from_utc(from_calendar(2025, 12, 31, 23, 59, 59.9996))
    assert decoded(solution(time_ns=time_ns))["utc"] == "2026-01-01T00:00:00.000Z"


def test_events_suspect_trace_and_sky():
    solved = solution(
        events=(Event(EventKind.SLIP, "G05 1C\nslipped"),),
        suspect=Suspect(parse_satellite("E03"), 20.0, 2.0),
        trace=(SignalTrace(signal="G05 1C", use=Use.OUTLIER, code_residual_m=9.5, cn0_dbhz=math.nan),),
    )
    row = decoded(solved, sky=True)
    assert row["events"] == [{"kind": "slip", "text": "G05 1C\nslipped"}]
    assert row["suspect"] == {"satellite": "E03", "bias_m": 20.0, "sigma_m": 2.0}
    assert (row["trace"][0]["use"], row["trace"][0]["code_residual_m"]) == ("outlier", 9.5)
    assert list(row["sky"][1].values()) == ["G05", 37.0, 19.0, 31.0, "used", None]
    assert list(row["sky"][-1].values()) == ["S23", None, None, 46.0, "no_ephemeris", None]


def test_the_sky_states_each_satellite_s_obstruction():
    sky = replace(sky_view("G02 G05"), obstruction=np.array([0.0, 31.416]))
    assert [each["obstruction"] for each in decoded(solution(sky=sky), sky=True)["sky"]] == [0.0, 31.42]
