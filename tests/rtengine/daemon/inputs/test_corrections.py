"""Several sources, the nearest mount, and when a caster is tried again."""

import asyncio
import contextlib
import itertools
import logging

import pytest

from ntrip.caster import Caster
from ntrip.client import Client
from ntrip.endpoint import Endpoint
from ntrip.errors import Failure, NtripError
from ntrip.sourcetable import Stream
from rtengine.daemon.input_settings import CorrectionSettings
from rtengine.daemon.inputs import caster_source
from rtengine.daemon.inputs.caster_source import CasterSource
from tests.support.fake_solver import FakeSolver, base_bytes
from tests.support.inputs import Device, beside, daemon_with, every_tick
from tests.support.replay import own_port, until
from tests.support.solutions import solution
from tests.support.ubx import rtcm_frame

ENDPOINT = Endpoint(host="127.0.0.1", mount="A")


@pytest.fixture
def solver():
    return FakeSolver()


@pytest.fixture
def start(tmp_path, solver, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "rtengine")

    @contextlib.asynccontextmanager
    async def start(config, *casters, dead=(), extra=b""):
        def publish(count):
            for caster in casters:
                for mount in set(caster.streams) - set(dead):
                    caster.publish(mount, base_bytes(count) + extra)

        monkeypatch.setattr(caster_source, "SHORTEST_RETRY_S", 0.05)
        config = f'[receiver]\nport = "./gnss"\nbaud = 115200\n{config}'
        receiver = Device(tmp_path / "gnss", raw=True)
        async with receiver, beside(every_tick(publish)), daemon_with(tmp_path, solver, config) as daemon:
            yield daemon

    return start


async def streams_from(daemon, address):
    def is_streaming():
        status = daemon.status()["corrections"]
        return status["state"] == "streaming" and status["address"] == address and status["used"] and status

    return await until(is_streaming)


def source(url, more=""):
    return f'[[corrections]]\nurl = "{url}"\nreturn_after_s = 0.5\n{more}\n'


def changes(solver):
    return [why.split()[-1] for what, why in solver.calls if what == "change"]


async def test_fail_over_and_return_each_tell_the_engine_once(start, solver):
    async with Caster(["A"], port=own_port()) as first, Caster(["B"], needs_gga=True) as second:
        config = source(first.url("A")) + source(second.url("B"))
        async with start(config, first, second) as daemon:
            await streams_from(daemon, first.url("A"))
            first.disconnect()
            await until(lambda: daemon.status()["corrections"]["connections"] == 2)
            await streams_from(daemon, first.url("A"))
            assert second.request_count == 0
            await first.__aexit__()
            assert (await streams_from(daemon, second.url("B")))["source_number"] == 2
            await first.__aenter__()
            await until(lambda: first.listener_count)
            assert second.listener_count == 1  # it serves on while the first proves itself
            await streams_from(daemon, first.url("A"))
            await until(lambda: second.listener_count == 0 and len(changes(solver)) == 2)
    assert changes(solver) == [second.url("B"), first.url("A")]


async def test_a_refusing_and_a_silent_caster_give_way_to_a_radio_and_then_to_plain_tcp(start, tmp_path):
    writers = []
    radio = Device(tmp_path / "radio", baud=57_600, chatter=base_bytes(1))
    server = await asyncio.start_server(lambda _, writer: writers.append(writer), "127.0.0.1", 0)
    bridge = f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    async with server, radio, Caster(["A"], login=("a", "b")) as refusing, Caster(["A"]) as silent:
        config = source(refusing.url("A")) + source(silent.url("A"), "silence_s = 0.3")
        async with start(config + source(radio.path, "baud = 57600") + source(bridge)) as daemon:
            await streams_from(daemon, str(radio.path))
            radio.unplug()
            await until(lambda: writers)
            writers[0].write(base_bytes(1, 2))
            await streams_from(daemon, bridge)
            await until(lambda: silent.request_count > 2)
        writers[0].close()
    assert (refusing.request_count, radio.heard) == (1, b"")


async def test_the_nearest_working_station_is_chosen_and_followed(start, solver, monkeypatch):
    monkeypatch.setattr(caster_source, "REVIEW_INTERVAL_S", 0.05)
    here = solution()

    def station(mount, north_deg, **more):
        return Stream(
            mount=mount, latitude_deg=here.latitude_deg + north_deg, longitude_deg=here.longitude_deg, **more
        )

    unfit = [
        station("X_VRS", 0, is_network_solution=True),
        station("X_CMR", 0, format="CMR+"),
        station("Y", 0),
    ]
    stations = [
        station("X_FAR", 1),
        station("X_NEAR", 0.1),
        station("X_DEAD", 0.05),
        Stream(mount="X_NOWHERE"),
    ]
    async with Caster(unfit + stations) as caster:
        config = source(caster.url(""), 'nearest = "x_*"\nsilence_s = 1')
        async with start(config, caster, dead=["X_DEAD"]) as daemon:
            await streams_from(daemon, caster.url("X_NEAR"))
            solver.answer = lambda time_ns: solution(time_ns=time_ns, latitude_deg=here.latitude_deg + 0.57)
            await asyncio.sleep(1)
            assert changes(solver) == []  # a little past halfway is no reason to lose the fix
            solver.answer = lambda time_ns: solution(time_ns=time_ns, latitude_deg=here.latitude_deg + 0.7)
            await streams_from(daemon, caster.url("X_FAR"))
            await until(lambda: changes(solver) == [caster.url("X_FAR")])


@pytest.mark.parametrize(("number", "network"), [(1015, "mac"), (1034, "fkp"), (1029, None)])
async def test_a_network_stream_works_from_its_master_and_says_so(start, solver, caplog, number, network):
    message = rtcm_frame((number << 4).to_bytes(2) + bytes(20))
    async with Caster(["A"]) as caster, start(source(caster.url("A")), caster, extra=message) as daemon:
        await until(lambda: sum(what == "base" for what, _ in solver.calls) > 3)
        status = daemon.status()["corrections"]
    assert status["network"] == network
    assert (
        ("master station" in (status["advice"] or "")) == caplog.text.count("master station") == bool(network)
    )


async def test_an_internal_error_costs_a_connection_and_is_logged_once(start, caplog, monkeypatch):
    errors, connect = [KeyError(), KeyError()], Client.connect

    async def faulty(client):
        if errors:
            raise errors.pop()
        return await connect(client)

    monkeypatch.setattr(Client, "connect", faulty)
    async with Caster(["A"]) as caster, start(source(caster.url("A")), caster) as daemon:
        await streams_from(daemon, caster.url("A"))
    assert caplog.text.count("cost the connection") == 1


def delays_s(failure, streamed_s, count=12, **settings):
    caster = CasterSource(ENDPOINT, CorrectionSettings(source=ENDPOINT, **settings))
    caster.note_attempt()
    first_s = caster.retry_delay_s(NtripError(Failure.CLOSED, ""), streamed_s)
    return [first_s, *(caster.retry_delay_s(NtripError(failure, ""), None) for _ in range(count))]


def test_an_absent_caster_is_tried_at_least_every_10_s_and_never_in_a_hurry():
    first_s, *later_s = delays_s(Failure.UNREACHABLE, 60)
    assert 1 <= first_s <= 1.25 and 7.9 < min(later_s[2:]) < max(later_s) <= 10


def test_time_spent_on_a_time_out_counts_as_waiting(monkeypatch):
    caster, clock = CasterSource(ENDPOINT, CorrectionSettings(source=ENDPOINT)), itertools.count(0, 10)
    monkeypatch.setattr(caster_source.time, "monotonic", lambda: next(clock))
    for _ in range(8):
        caster.note_attempt()
        assert 1 <= caster.retry_delay_s(NtripError(Failure.UNREACHABLE, ""), None) <= 1.25


@pytest.mark.parametrize("failure", [Failure.LOGIN_REFUSED, Failure.UNKNOWN_MOUNT])
def test_refusals_are_tried_again_soon_only_for_a_minute_and_only_on_a_stream_that_worked(failure):
    never, worked = delays_s(failure, None)[1:], delays_s(failure, 60)[1:]
    assert 30 <= never[0] <= 37.5 and 300 <= never[-1] <= 375
    assert 8 <= min(worked[:6]) <= max(worked[:6]) <= 10 and worked[6] >= 30 and worked[-1] >= 300
    assert delays_s(failure, 60, refused_retry_s=100)[1] >= 100
