"""Real MSAS, WAAS and EGNOS messages, against RTKLIB where it has an answer."""

import math
import re
import subprocess
from collections import defaultdict
from statistics import median

import numpy as np
import pytest

from receivers.files import open_recording
from receivers.model.records import DecodeContext
from receivers.model.sbas import SbasMessage
from receivers.model.time import SECOND_NS, from_calendar, from_week
from rtengine.batch.session import Inputs, Session
from rtengine.geodesy.coordinates import enu_rotation
from rtengine.models.ionosphere import slant_factor
from rtengine.models.sbas.grid import pierce_point_deg
from rtengine.models.sbas.service import Service
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import Reason, Status

OPTIONS = """pos1-posmode=single
pos1-elmask=10
pos1-ionoopt=sbas
pos1-tropopt=sbas
pos1-sateph=brdc+sbas
pos1-navsys=1
misc-sbasatsel={prn}
out-solformat=xyz
out-timeform=tow
"""
MSAS, WAAS = "formats/ubx/ubx_20080526.ubx", "formats/ubx/waas-20191208.ubx"
NUMBER = r"\s*(-?[\d.]+)"
TRACED = {
    "long term": rf"sbslongcorr: sat={NUMBER} drs={NUMBER}{NUMBER}{NUMBER} ddts={NUMBER}",
    "fast": rf"sbsfastcorr: sat={NUMBER} prc={NUMBER}",
    "ionosphere": rf"sbsioncorr: pos={NUMBER * 2} azel={NUMBER * 2}\n(?:.*igp.*\n)*.*dion={NUMBER}",
}


@pytest.fixture
def rtklib(data, tool, tmp_path):
    def run(log, prn):
        (tmp_path / "options").write_text(OPTIONS.format(prn=prn))
        files = ["-o", "a.obs", "-n", "a.nav", "-s", "a.sbs"]
        for command in (
            [tool("convbin"), "-r", "ubx", "-v", "3.03", data / log, *files],
            [tool("rnx2rtkp"), "-k", "options", "-x", "5", "-o", "a.pos", *files[1::2]],
        ):
            subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
        return tmp_path

    return run


def traced_epochs(folder):
    for text in (folder / "a.pos.trace").read_text().split("rtkpos  : time=")[1:]:
        *calendar, second = re.split("[/ :]", text[:23])
        found = {name: re.findall(pattern, text) for name, pattern in TRACED.items()}
        rows = {name: {tuple(map(float, row)) for row in rows} for name, rows in found.items()}
        yield from_calendar(*map(int, calendar), float(second)), rows


def differences_m(service, time_s, rows):
    parameters = service.parameters(time_s)
    for prn, *theirs in rows["long term"]:
        if ours := service.correction(prn, time_s, parameters):
            yield "orbit", math.dist(ours.position_m, theirs[:3])
            yield "clock", ours.clock_m - theirs[3]
    for prn, theirs_m in rows["fast"]:
        if ours := service.correction(prn, time_s, parameters):
            yield "fast", ours.fast_m - theirs_m
    for *degrees, theirs_m in rows["ionosphere"]:
        angles = np.radians(degrees)
        if ours := service.grid.vertical(time_s, *pierce_point_deg(*angles), parameters):
            yield "ionosphere", ours[0] * slant_factor(angles[3:])[0] - theirs_m


@pytest.mark.parametrize(("log", "prn"), [(MSAS, 129), (WAAS, 138)])
def test_each_satellites_corrections_equal_those_in_rtklibs_trace(rtklib, log, prn):
    folder, service, found = rtklib(log, prn), Service(prn), defaultdict(list)
    messages = [
        each for each in open_recording(folder / "a.sbs").records() if each.satellite % 64 == prn - 100
    ]
    for time_ns, rows in traced_epochs(folder):
        while messages and messages[0].time_ns < time_ns:
            service.take(messages[0].time_ns / SECOND_NS, messages.pop(0).data)
        if service.parameters(time_ns / SECOND_NS):
            for name, difference_m in differences_m(service, time_ns / SECOND_NS, rows):
                found[name].append(abs(difference_m))
    for name in ("orbit", "clock", "fast", "ionosphere"):
        assert len(found[name]) > 80
        assert max(found[name]) < 0.011, name  # the trace has two decimals


def test_msas_gives_sbas_wherever_rtklib_does(data, rtklib):
    theirs = np.loadtxt(rtklib(MSAS, 0) / "a.pos", comments="%")
    solutions = list(Session(Inputs(data / MSAS), EngineSettings(mode=Mode.SBAS)).solutions())
    ours = {round(each.time_ns / SECOND_NS): each for each in solutions}
    assert len(theirs) == 40
    for week, second, *ecef_m in theirs[:, :5]:
        solution = ours[from_week(int(week), second) // SECOND_NS]
        assert (solution.status, solution.base_station_id) == (Status.SBAS, 129)
        assert math.dist(solution.ecef_m, ecef_m) < min(solution.hpl_m, 15.0)
    assert list(dict.fromkeys(each.reason for each in solutions)) == [
        Reason.NO_SBAS_MESSAGES,
        Reason.SBAS_INCOMPLETE,
        Reason.TOO_FEW_SBAS_SATELLITES,
        Reason.NO_SBAS_IONOSPHERE,
        Reason.MODE_CEILING,
    ]


@pytest.fixture(scope="module")
def europe(data):
    """The log has no epochs, so its messages are dated a second apart."""
    services = {prn: Service(prn) for prn in (123, 127, 136)}
    context = DecodeContext(from_calendar(2022, 1, 1))
    for record in open_recording(data / "formats/ubx/rxm_sfrbx.ubx", context).records():
        if isinstance(record, SbasMessage):
            service = services[100 + record.satellite % 64]
            service.take(max(service.heard_s + 1, 0.0), record.data)
    return services


def test_real_egnos_has_a_plausible_mask_and_corrections(europe):
    egnos = europe[136]
    time_s, parameters = egnos.heard_s, egnos.parameters(egnos.heard_s)
    assert egnos.name == "EGNOS (PRN 136)"
    assert egnos.mask.numbers == (*sorted(set(range(1, 33)) - {4, 18}), 126, 136)
    corrections = list(filter(None, (egnos.correction(prn, time_s, parameters) for prn in range(1, 33))))
    assert 10 <= len(corrections) <= 16  # what Europe sees of GPS
    assert all(abs(each.fast_m) < 3 and abs(each.clock_m) < 10 for each in corrections)
    assert max(abs(each.extrapolated_m) for each in corrections) < 0.5
    assert [egnos.area_factor(time_s, *place) for place in ((54.4, 18.6), (54.4, 45.0))] == [1, 100]


def test_real_egnos_has_a_smooth_grid_over_europe(europe):
    egnos = europe[136]
    time_s, parameters = egnos.heard_s, egnos.parameters(egnos.heard_s)
    delays_m = {point: node.delay_m for point, node in egnos.grid.nodes.items() if node.give_index < 15}
    assert len(delays_m) > 150
    assert all(20 <= north <= 85 and -60 <= east <= 70 for north, east in delays_m)
    assert 0.25 < min(delays_m.values()) < max(delays_m.values()) < 5
    steps_m = [
        abs(delay_m - delays_m[north, east + 5])
        for (north, east), delay_m in delays_m.items()
        if (north, east + 5) in delays_m
    ]
    assert median(steps_m) <= 0.125
    assert max(steps_m) <= 1
    for city in ((54.4, 18.6), (38.7, -9.1), (64.1, -21.9), (41.9, 12.5)):
        assert egnos.grid.vertical(time_s, *city, parameters)[1] < 4
    assert egnos.grid.vertical(time_s, 40.7, -74.0, parameters) is None


def test_neither_the_test_signal_nor_gagan_serves_gdansk(europe):
    test, gagan = europe[123], europe[127]
    assert test.is_barred(test.heard_s)
    assert gagan.grid.nodes
    assert gagan.grid.vertical(gagan.heard_s, 54.4, 18.6, gagan.parameters(gagan.heard_s)) is None


def test_waas_covariances_are_tight_along_the_lines_that_it_serves(data):
    """Type 28 is scaled to about 1 for users in the service area, and grows for those far from it."""
    waas = Service(138)
    for record in open_recording(data / WAAS).records():
        if isinstance(record, SbasMessage) and record.satellite % 64 == 38:
            waas.take(record.time_ns / SECOND_NS, record.data)
    *_, last = Session(Inputs(data / WAAS), EngineSettings(mode=Mode.SBAS, systems="G")).solutions()
    rotation = enu_rotation(math.radians(last.latitude_deg), math.radians(last.longitude_deg))
    parameters, sky, factors = waas.parameters(waas.heard_s), last.sky, []
    for prn, azimuth, elevation in zip(sky.satellite, sky.azimuth_rad, sky.elevation_rad, strict=True):
        if elevation > 0.2 and waas.correction(prn, waas.heard_s, parameters):
            line = np.array([math.sin(azimuth), math.cos(azimuth), math.tan(elevation)]) * math.cos(elevation)
            factors.append(
                [waas.udre_factor(prn, waas.heard_s, way * line @ rotation, parameters) for way in (1, -1)]
            )
    assert last.status is Status.SBAS
    assert len(factors) >= 7
    assert all(0.9 < along < 3 and opposite > 10 for along, opposite in factors)
