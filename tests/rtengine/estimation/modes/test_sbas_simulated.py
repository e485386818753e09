"""EGNOS positioning off Gdańsk, which no real recording covers."""

import math
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from receivers.files import open_recording
from receivers.formats import Format
from receivers.model.records import InputError
from receivers.model.time import SECOND_NS, from_calendar
from receivers.navdata.sbas import checked_message
from receivers.sbas.contents import DO_NOT_USE, NOT_MONITORED, DoNotUse
from rtengine.batch.correction_logs import read_ahead_but_sbas
from rtengine.batch.session import Inputs, Session
from rtengine.engine import Engine
from rtengine.geodesy.coordinates import ecef_to_geodetic, enu_rotation
from rtengine.models.sbas import service
from rtengine.settings import EngineSettings, Mode
from rtengine.simulator.sbas import Provider, SbasSatellite
from rtengine.simulator.sbas_encoder import ems_line, encode
from rtengine.simulator.scenario import NO_NOISE, ROVER, Scenario, Weather
from rtengine.simulator.simulation import Simulation
from rtengine.simulator.streams import UbxStream
from rtengine.solution import EventKind, Reason, Status, Use

# Errors far beyond the usual, so that a correction with the wrong sign or ephemeris cannot hide.
HARSH = Scenario(
    systems="G",
    rover=replace(ROVER, bands=1, noise=NO_NOISE),
    base=None,
    weather=Weather(ionosphere_afternoon_m=12.0),
    broadcast_error_m=3.0,
)
EGNOS = Provider()
INDIA = Provider(prn=127, latitudes_deg=(5, 35), longitudes_deg=(65, 95))
READY_S = 55


@cache
def played(scenario=HARSH, providers=(EGNOS,), duration_s=80):
    simulation = Simulation(scenario)
    satellites = [SbasSatellite(simulation, provider) for provider in providers]
    return [
        (step, [message for satellite in satellites for message in satellite.messages(step)])
        for step in simulation.steps(duration_s)
    ]


def solved(course, solved_from_s=READY_S, **settings):
    engine, results = Engine(EngineSettings(**settings)), []
    for step, messages in course:
        for record in (*messages, *step.navigation):
            engine.feed(record)
        if step.elapsed_s >= solved_from_s:
            results.append((step, step.feed(engine)))
    return results


def error_enu_m(step, solution):
    truth_m = step.rover.position_m
    return enu_rotation(*ecef_to_geodetic(truth_m)[:2]) @ (np.array(solution.ecef_m) - truth_m)


def worst_m(results):
    return max(math.hypot(*error_enu_m(*pair)) for pair in results)


def outcomes(results):
    return {(solution.status, solution.reason) for _, solution in results}


@pytest.mark.parametrize("provider", [EGNOS, Provider(with_velocity=True)])
def test_the_corrections_take_out_metres_of_error(provider):
    course = played(providers=(provider,))
    results, uncorrected = solved(course, 70), solved(course, 70, mode=Mode.SPP)
    assert outcomes(results) == {(Status.SBAS, Reason.NO_CORRECTIONS)}
    assert outcomes(uncorrected) == {(Status.SPP, Reason.MODE_CEILING)}
    assert worst_m(results) < 0.6
    assert worst_m(uncorrected) > 4


def test_the_protection_levels_follow_the_broadcast_variances():
    levels = []
    for provider in (EGNOS, Provider(udre_index=10, give_index=12)):
        ((_, solution),) = solved(played(providers=(provider,)), 79)
        used = solution.sky.use == Use.USED
        azimuth, elevation = solution.sky.azimuth_rad[used], solution.sky.elevation_rad[used]
        flat = np.cos(elevation)
        lines = np.column_stack([flat * np.sin(azimuth), flat * np.cos(azimuth), np.sin(elevation), flat**0])
        udre_m2, give_m2 = (0.8315, 0.5322) if provider is EGNOS else (5.1968, 3.326)
        variance_m2 = udre_m2 + give_m2 / (1 - (0.948 * flat) ** 2)
        covariance = np.linalg.inv(lines.T / variance_m2 @ lines)
        least = 6 * math.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[1]), 5.33 * math.sqrt(covariance[2, 2])
        assert least[0] < solution.hpl_m < 2 * least[0]
        assert least[1] < solution.vpl_m < 2 * least[1]
        levels.append(solution.hpl_m)
    assert levels[1] > 1.5 * levels[0]


def test_corrections_stay_with_their_ephemeris_when_a_newer_one_comes():
    course = played(replace(HARSH, start_ns=from_calendar(2026, 6, 17, 11, 59)), duration_s=260)
    results = solved(course)
    assert {solution.status for _, solution in results} == {Status.SBAS}
    assert worst_m(results) < 0.8


def test_other_systems_keep_their_part():
    course = played(Scenario(base=None), duration_s=60)
    (step, with_sbas), (_, without) = solved(course)[-1], solved(course, mode=Mode.SPP)[-1]
    assert with_sbas.status is Status.SBAS
    assert with_sbas.sky.used_count == without.sky.used_count > 20
    assert math.hypot(*with_sbas.sigma_enu_m) < math.hypot(*without.sigma_enu_m)
    assert np.all(np.abs(error_enu_m(step, with_sbas)) < 3 * np.array(with_sbas.sigma_enu_m))
    limit_m = (with_sbas.hpl_m + without.hpl_m) / 2
    _, limited = solved(course, alert_limit_m=limit_m)[-1]
    assert (limited.status, limited.valid) == (Status.SPP, True)


def test_the_provider_is_picked_by_place_and_replaced_when_it_falls_silent():
    course = played(providers=(INDIA, Provider(prn=121, udre_index=10), EGNOS))
    course = [(step, messages[: 2 if step.elapsed_s > 65 else 3]) for step, messages in course]
    prns = [solution.base_station_id for _, solution in solved(course, 60)]
    assert prns == [136] * 10 + [121] * 10


@pytest.mark.parametrize(
    ("providers", "reason"),
    [
        ((), Reason.NO_SBAS_MESSAGES),
        ((INDIA,), Reason.NO_SBAS_IONOSPHERE),
        ((Provider(udre_index=NOT_MONITORED),), Reason.TOO_FEW_SBAS_SATELLITES),
    ],
)
def test_a_refusal_has_a_name(providers, reason):
    assert outcomes(solved(played(providers=providers), 77, mode=Mode.SBAS)) == {(Status.SPP, reason)}


def test_a_loose_grid_is_used_only_on_request():
    course = played(providers=(Provider(give_index=13),))
    assert solved(course, 79)[0][1].status is Status.SPP
    assert solved(course, 79, mode=Mode.SBAS)[0][1].status is Status.SBAS


def test_type_0_ends_sbas_at_once():
    course = list(played())
    step, (message,) = course[75]
    course[75] = step, [checked_message(message.satellite, encode([DoNotUse()], 0), message.time_ns)]
    results = solved(course, 74, mode=Mode.SBAS)
    assert results[0][1].status is Status.SBAS
    assert outcomes(results[1:]) == {(Status.SPP, Reason.SBAS_DO_NOT_USE)}


def test_a_condemned_satellite_stays_out_even_after_the_fall_to_spp():
    simulation = Simulation(HARSH)
    satellite, course = SbasSatellite(simulation), []
    for step in simulation.steps(80):
        if step.elapsed_s == 60:
            prn = int(step.rover.epoch.satellite[step.rover.elevation_rad.argmax()])
            satellite.udre_indices[prn] = DO_NOT_USE
        course.append((step, satellite.messages(step) if step.elapsed_s < 70 else []))
    solutions = [solution for _, solution in solved(course)]
    uses = [(each.status, each.sky.use[each.sky.satellite == prn][0]) for each in solutions]
    assert list(dict.fromkeys(uses)) == [
        (Status.SBAS, Use.USED),
        (Status.SBAS, Use.NO_CORRECTION),
        (Status.SPP, Use.NO_CORRECTION),
    ]
    warnings = [event.text for each in solutions for event in each.events if event.kind is EventKind.WARNING]
    assert warnings == [f"EGNOS (PRN 136) says that G{prn:02d} must not be used"]


def test_beside_a_base_nothing_is_decoded_and_sbas_is_ready_when_it_goes(monkeypatch):
    decoded, decode = [], service.decode
    monkeypatch.setattr(service, "decode", lambda data: decoded.append(data) or decode(data))
    engine, statuses = Engine(), []
    for step, messages in played(Scenario(systems="G"), duration_s=400):
        for record in (*messages, *step.navigation):
            engine.feed(record)
        if step.elapsed_s % 10 == 0:
            assert not decoded or statuses[-1] is Status.SBAS
            statuses.append(step.feed(engine, corrections=step.elapsed_s < 30).status)
    assert statuses[-1] is Status.SBAS
    assert Status.DGNSS in statuses
    assert Status.SPP not in statuses


def test_messages_from_the_future_wait():
    course = played()
    early = [(course[0][0], [message for _, messages in course for message in messages])]
    ahead, live = solved(early + [(step, []) for step, _ in course[1:]], 30), solved(course, 30)
    assert [solution.ecef_m for _, solution in ahead] == [solution.ecef_m for _, solution in live]
    assert {solution.status for _, solution in live} == {Status.SPP, Status.SBAS}


def test_only_navigation_data_are_read_ahead():
    (first, (early,)), (second, (late,)) = played()[:2]
    ephemeris, epochs = first.navigation[-1], (first.rover.epoch, second.rover.epoch)
    ordered = read_ahead_but_sbas([early, epochs[0], late, ephemeris, epochs[1]])
    assert list(map(id, ordered)) == list(map(id, [ephemeris, early, epochs[0], late, epochs[1]]))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, simulation = tmp_path_factory.mktemp("egnos"), Simulation(HARSH)
    stream, satellite, log, messages = UbxStream(simulation), SbasSatellite(simulation), b"", []
    for step in simulation.steps(130):
        log, messages = log + stream.encode(step), messages + satellite.messages(step)
    (folder / "rover.ubx").write_bytes(log)
    (folder / "all.ems").write_text("".join(map(ems_line, messages)))
    return folder, messages, step.rover.position_m


def session(folder, *names):
    inputs = Inputs(folder / "rover.ubx", products=tuple(folder / name for name in names))
    return Session(inputs, EngineSettings(mode=Mode.SBAS))


def test_ems_files_in_any_order_and_with_a_wild_time(files):
    folder, messages, truth_m = files
    wild = replace(messages[2], time_ns=messages[2].time_ns + 9000 * SECOND_NS)
    (folder / "first.ems").write_text("".join(map(ems_line, [*messages[:3], wild, *messages[3:40]])))
    (folder / "second.ems").write_text("".join(map(ems_line, messages[40:])))
    solutions = list(session(folder, "second.ems", "first.ems").solutions())
    assert {solution.status for solution in solutions[:30]} == {Status.SPP}
    assert {solution.status for solution in solutions[READY_S:]} == {Status.SBAS}
    assert math.dist(solutions[-1].ecef_m, truth_m) < 0.6


def test_useless_ems_files_are_named(files):
    folder, messages, _ = files
    (folder / "late.ems").write_text(ems_line(replace(messages[0], time_ns=from_calendar(2026, 6, 18))))
    (folder / "bad.ems").write_text(ems_line(replace(messages[0], data=bytes(32))))
    late = session(folder, "late.ems")
    assert {solution.reason for solution in late.solutions()} == {Reason.NO_SBAS_MESSAGES}
    assert any("late.ems: its SBAS messages cover 2026-06-18" in text for text in late.warnings())
    with pytest.raises(InputError, match=r"bad\.ems: it holds no intact SBAS L1 message"):
        next(session(folder, "bad.ems").solutions())


def test_rtklib_finds_the_truth_with_the_simulated_messages(files, tool):
    folder, _, truth_m = files
    options = (
        "pos1-ionoopt=sbas\npos1-tropopt=sbas\npos1-sateph=brdc+sbas\npos1-elmask=10\nout-solformat=xyz\n"
    )
    (folder / "options").write_text(options)
    for command in (
        [tool("convbin"), "-r", "ubx", "-v", "3.03", "rover.ubx", "-o", "a.obs", "-n", "a.nav"],
        [tool("rnx2rtkp"), "-k", "options", "-p", "0", "-o", "a.pos", "a.obs", "a.nav", "all.ems"],
    ):
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
    *ecef_m, quality = map(float, (folder / "a.pos").read_text().splitlines()[-1].split()[2:6])
    assert quality == 3
    assert math.dist(ecef_m, truth_m) < 0.6


@pytest.mark.parametrize(("mode", "status"), [(Mode.AUTO, Status.SPP), (Mode.SBAS, Status.SBAS)])
def test_the_corrections_are_never_put_on_top_of_products(mode, status, data):
    ionex = next(path for path in sorted((data / "formats/rinex-and-products").iterdir()) if is_ionex(path))
    course = list(played())
    course[0] = course[0][0], [*open_recording(ionex).records(), *course[0][1]]
    assert solved(course, 79, mode=mode)[0][1].status is status


def is_ionex(path):
    return path.is_file() and open_recording(path).format is Format.IONEX
