"""The public call, held to the command's output."""

import datetime
import json
import math
import subprocess
import sys
import warnings

import pytest
from typer.testing import CliRunner

import rtengine
from rtengine import EngineSettings, InputError, Mode, solve_files
from rtengine.cli.app import app
from rtengine.outputs.json_lines import JsonEncoder
from rtengine.simulator.scenario import Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.simulator.streams import RtcmStream, UbxStream
from tests.support.rinex_text import antenna, antex

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder, simulation = tmp_path_factory.mktemp("logs"), Simulation(Scenario(systems="GE"))
    steps = list(simulation.steps(40))
    rover, base = (list(map(stream(simulation).encode, steps)) for stream in (UbxStream, RtcmStream))
    for name, seconds in {"rover": rover, "base": base, "part-1": rover[:9], "part-2": rover[9:]}.items():
        (folder / name).write_bytes(b"".join(seconds))
    (folder / "empty").touch()
    return folder


@pytest.fixture
def here(logs, monkeypatch):
    monkeypatch.chdir(logs)


@pytest.fixture
def pair(data):
    folder = data / "pairs/fujisawa-static"
    return folder / "SEPT078M.21O", folder / "3034078M1.21O", folder / "SEPT078M.21P"


def command(*words):
    result = CliRunner().invoke(app, ["solve", *map(str, words)], catch_exceptions=False)
    assert result.exit_code == 0 and result.stdout_bytes, result.stderr
    return result.stdout_bytes


def as_json(solutions):
    return b"".join(map(JsonEncoder().encode, solutions))


def test_two_logs_give_what_the_command_writes(logs, here):
    expected = command("rover", "--base", "base")
    assert json.loads(expected.splitlines()[-1])["status"] == "fixed"
    for rover in ("rover", logs / "rover", ["part-1", logs / "part-2"], "part-*", iter(["rover"])):
        assert as_json(solve_files(rover, base="base")) == expected


@pytest.mark.parametrize("mode", [Mode.PPP, "ppp", "DGNSS"])
def test_a_mode_may_be_named_in_text(here, mode):
    with warnings.catch_warnings(action="ignore"):  # PPP has no products here
        text = as_json(solve_files("part-1", base="base", settings=EngineSettings(mode=mode)))
    assert text == command("part-1", "--base", "base", "--mode", mode)


@pytest.mark.parametrize(
    "start", ["12:00:02", datetime.time(12, 0, 2), datetime.datetime(2021, 3, 19, 12, 0, 2)]
)
def test_real_rinex_with_settings_a_window_and_smoothing(pair, start):
    rover, base, navigation = pair
    base_m = -3959400.631, 3385704.533, 3667523.111
    options = {"start": start, "end": "12:00:09", "smooth": True}
    settings = EngineSettings(static=True, base_position_m=base_m)
    solutions = list(solve_files(rover, base=base, navigation=navigation, settings=settings, **options))
    assert len(solutions) == 8
    assert math.dist(solutions[0].ecef_m, (-3962108.673, 3381309.574, 3668678.638)) < 0.05
    words = "--static", "--base-position", *base_m, "--start", "12:00:02", "--end", "12:00:09", "--smooth"
    assert as_json(solutions) == command(rover, "--base", base, "--nav", navigation, *words)


@pytest.mark.parametrize(
    "day", ["2018-07-14", datetime.date(2018, 7, 14), datetime.datetime(2018, 7, 14, 23)]
)
def test_a_date_settles_the_week_of_rtcm(data, tmp_path, day):
    log = tmp_path / "log"
    log.write_bytes((data / "pairs/stromlo/rover.rtcm3").read_bytes()[:60_000])
    with pytest.warns(UserWarning, match=r"log: (the data end inside a frame|skipped as damaged)"):
        solutions = as_json(solve_files(log, date=day))
    assert solutions == command(log, "--date", "2018-07-14")


def test_products_and_the_settings_antenna_file_are_read(here, tmp_path):
    path = tmp_path / "antennas.atx"
    path.write_text(antex(antenna("OTHER           NONE", {"G01": ((0, 0, 50), [[0, 0, 0]])})))
    for given in ({"products": str(path)}, {"settings": EngineSettings(rover_antenna_file=path)}):
        with pytest.warns(UserWarning, match="ANTEX"):
            assert as_json(solve_files("part-1", **given)) == command("part-1", "--product", path)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"rover": []}, "no file of the rover's"),
        ({"rover": "no --base-file"}, "no --base-file: No such file"),
        ({"base": "empty"}, "empty: the file is empty"),
        ({"navigation": ["absent"]}, "absent: No such file"),
        ({"date": "14 July"}, "`date` 14 July is not a date"),
        ({"date": datetime.date(1970, 1, 1)}, "outside GPS time"),
        ({"start": "2024-01-02", "end": "2024-01-01"}, "`end` 2024-01-01 is before `start`"),
        ({"end": datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC)}, "give GPS time, without a zone"),
        ({"settings": EngineSettings(mode="best")}, "`mode` best is unknown"),
        ({"settings": EngineSettings(base_position_m=(54, 18, 30))}, "`base_position_m` is not on the Earth"),
        ({"settings": EngineSettings(moving_base=True)}, "give them with `base`$"),
        ({"settings": EngineSettings(moving_base=True, baseline_length_m=0)}, "`baseline_length_m` should"),
    ],
)
def test_bad_arguments_are_refused_at_the_call_and_by_their_keywords(here, arguments, words):
    with pytest.raises(InputError, match=words):
        solve_files(**{"rover": "rover"} | arguments)


def test_what_the_files_lack_is_raised_while_iterating(pair):
    with pytest.raises(InputError, match=r"no ephemerides: .* with `navigation`$"):
        next(solve_files(pair[0]))


def test_a_base_of_another_day_is_raised_after_the_last_solution(logs, pair):
    solutions = solve_files(logs / "part-1", base=pair[1])
    assert [next(solutions).status for _ in range(9)] == ["spp"] * 9
    with pytest.raises(InputError, match="do not overlap in time"):
        next(solutions)


def test_a_warning_points_at_the_callers_line(here):
    with pytest.warns(
        UserWarning, match="mode rtk needs a base's observations: give them with `base`"
    ) as said:
        list(solve_files("part-1", settings=EngineSettings(mode=Mode.RTK)))
    assert [warning.filename for warning in said] == [__file__]


def test_the_package_loads_nothing_until_a_name_is_used():
    code = "import sys, rtengine; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    assert all(getattr(rtengine, name) and name in dir(rtengine) for name in rtengine.__all__)
    assert not hasattr(rtengine, "solve")
