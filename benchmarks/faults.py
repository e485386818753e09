"""Faults, one after another, against the real process on a real recording. docs/results.md has the method.

python -m benchmarks.faults [--case galway-static] [--outage 30] [--speed 1] [FAULT...]
"""

import argparse
import asyncio
import contextlib
import json
import math
import random
import resource
import socket
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.cases import case_tables
from benchmarks.recordings import DATA, require_recordings
from receivers.model.epoch import Epoch
from receivers.model.records import DecodeContext
from receivers.model.station import StationPosition
from receivers.rtcm3.encoder import MsmEncoder, encode_station
from receivers.stream import StreamDecoder
from tests.support.replay import DAY_S, LOGIN, MOUNT, Rig, first_time_of_day_s, load_pair, own_port, until

RECOVERY_LIMIT_S = 15.0
GIVE_UP_S = 90.0
# Of wall time between faults: a connection must last this long to count as having worked.
CALM_S = 6.0
WRONG_HORIZONTAL_M, WRONG_VERTICAL_M = 0.10, 0.20
_OTHER_STATION_ID = 77
_STATION_LATE_S = 3
_STALL_SPEED, _LONGEST_STALL_S = 50, 600

_CONFIG = """
[[output]]
format = "json"
to = "stdout"

[[output]]
format = "json"
to = "solutions.jsonl"

[[output]]
format = "json"
sky = true
to = "tcp://127.0.0.1:{sky_port}"
"""


@dataclass(frozen=True)
class Outcome:
    fault: str
    recovery_s: float  # infinite if it never came
    fixes: int
    wrong_fixes: int

    @property
    def passed(self):
        return self.recovery_s <= RECOVERY_LIMIT_S and not self.wrong_fixes


class Run:
    """Plays the recording without a break, and judges what the daemon makes of it."""

    def __init__(self, rig, case, pieces, start_s, speed, outage_s):
        self.rig, self.pieces, self.speed, self.outage_s = rig, pieces, speed, outage_s
        self.truth_m = np.array(case["truth"])
        self.now_s = pieces[0].at_s
        self.fixes = []  # (time, time of its corrections, is right)
        self.other_base = None
        self._slack_m = case.get("truth_within_m", 0.02)
        self._start_s = start_s
        self._next = self._read = 0
        self._rover = StreamDecoder(DecodeContext())

    async def play(self, speed, until=lambda: False, seconds=GIVE_UP_S):
        end_s = self.now_s + seconds
        while self.now_s < end_s and not until():
            assert self._next < len(self.pieces), "the recording is too short for these faults"
            piece = self.pieces[self._next]
            await asyncio.sleep((piece.at_s - self.now_s) / speed)
            self._next, self.now_s = self._next + 1, piece.at_s
            await self._send(piece)
            self._judge()

    async def _send(self, piece):
        if piece.is_rover:
            await self.rig.receiver.send(self.rig.damage_rover(piece.data), patience_s=0.05)
            epochs = [each for each in self._rover.feed(piece.data) if isinstance(each, Epoch)]
            for epoch in epochs if self.other_base else ():
                self.rig.caster.publish(MOUNT, self.other_base(epoch))
        elif not self.other_base:
            self.rig.caster.publish(MOUNT, self.rig.damage_base(piece.data))

    def _judge(self):
        lines, self._read = self.rig.daemon.output[self._read :].splitlines(), len(self.rig.daemon.output)
        for solution in map(json.loads, lines):
            if solution["status"] == "fixed":
                at_s = (solution["gps_tow_s"] - self._start_s + DAY_S / 2) % DAY_S - DAY_S / 2
                self.fixes.append((at_s, at_s - solution["correction_age_s"], self._is_right(solution)))

    def _is_right(self, solution):
        error_m = np.array(solution["ecef_m"]) - self.truth_m
        vertical_m = error_m @ self.truth_m / np.linalg.norm(self.truth_m)
        horizontal_m = math.sqrt(max(error_m @ error_m - vertical_m**2, 0.0))
        slack_m = self._slack_m
        return horizontal_m <= WRONG_HORIZONTAL_M + slack_m and abs(vertical_m) <= WRONG_VERTICAL_M + slack_m

    def first_fix_s(self, after_s):
        """A fix that lives on corrections from before the fault does not count."""
        return next((at_s for at_s, base_s, right in self.fixes if right and base_s > after_s + 0.1), None)

    async def outage(self):
        await self.play(1, seconds=self.outage_s)

    async def calm(self):
        end_s = time.monotonic() + CALM_S
        await self.play(min(self.speed, 3), lambda: time.monotonic() > end_s)

    async def recover(self, speed=1):
        """Seconds of data from now to a right fix. Links keep the wall clock, hence real time."""
        returned_s = self.now_s
        await self.play(speed, lambda: self.first_fix_s(returned_s))
        return (self.first_fix_s(returned_s) or math.inf) - returned_s

    async def said_anew(self, words, log_length):
        """A fault that the daemon never met shows nothing."""
        await until(lambda: words in self.rig.daemon.log[log_length:], 5)


async def caster_silent(run):
    """The connection stays open and never speaks again, as after a mobile network has dropped it."""
    run.rig.caster.forget_listeners()
    run.rig.damage_base = lambda data: b""
    await run.outage()
    run.rig.damage_base = lambda data: data
    return await run.recover(), "silent for too long"


async def caster_closed(run):
    run.rig.caster.disconnect()
    return await run.recover(), "closed the connection"


async def caster_restarted(run):
    await run.rig.caster.__aexit__()
    await run.outage()
    await run.rig.caster.__aenter__()
    return await run.recover(), "connection refused"


async def login_refused(run):
    run.rig.caster.login = ("someone", "else")
    await _until_refused(run)
    run.rig.caster.login = LOGIN
    return await run.recover(), "refused the login (401)"


async def unknown_mount(run):
    stream = run.rig.caster.streams.pop(MOUNT)
    await _until_refused(run)
    run.rig.caster.streams[MOUNT] = stream
    return await run.recover(), "no such mount"


async def _until_refused(run):
    """The refusal ends just after an attempt, which is the worst moment."""
    caster = run.rig.caster
    caster.disconnect()
    await run.play(1, seconds=run.outage_s - 2)
    count = caster.request_count
    await run.play(1, lambda: caster.request_count > count)


async def device_replugged(run):
    run.rig.receiver.unplug()
    await run.outage()
    run.rig.receiver.plug()
    return await run.recover(), "the device is gone"


def _damaging(seed):
    """About one byte in 500 is flipped, and one in 2000 begins a run of lost ones."""
    chance = random.Random(seed)

    def damage(data):
        data = bytearray(data)
        for place in reversed(range(len(data))):
            if (draw := chance.random()) < 1 / 500:
                data[place] ^= 1 << chance.randrange(8)
            elif draw > 1 - 1 / 2000:
                del data[place : place + chance.randint(1, 64)]
        return bytes(data)

    return damage


async def bytes_damaged(run):
    run.rig.damage_rover, run.rig.damage_base = _damaging(1), _damaging(2)
    await run.play(run.speed, seconds=30)
    run.rig.damage_rover = run.rig.damage_base = lambda data: data
    status = await run.rig.status()
    assert status["receiver"]["damaged"] and status["corrections"]["damaged"]
    return await run.recover(run.speed), ""


async def base_swapped(run):
    """Within one connection, to the only other real receiver: the rover. Its position comes late."""
    encoder, start_s = MsmEncoder(_OTHER_STATION_ID, 7), run.now_s
    station = encode_station(StationPosition(tuple(run.truth_m), station_id=_OTHER_STATION_ID))

    def other_base(epoch):
        stated = station if run.now_s >= start_s + _STATION_LATE_S else b""
        return stated + encoder.encode(replace(epoch, station_id=_OTHER_STATION_ID))

    run.other_base = other_base
    return await run.recover(run.speed), f"to {_OTHER_STATION_ID}"


async def base_swapped_back(run):
    """To the real base: nothing learnt before holds, so this is a first fix."""
    assert run.other_base, "base_swapped must come first"
    run.other_base = None
    return await run.recover(run.speed), f"from station {_OTHER_STATION_ID}"


async def client_never_reads(run):
    with contextlib.ExitStack() as stack:
        for port in (run.rig.nmea_port, run.sky_port):
            client = stack.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 88)  # and so a small buffer for sending
            client.connect(("127.0.0.1", port))
        # The system's buffers take minutes of solutions before the daemon has any left over.
        for _ in range(_LONGEST_STALL_S // 10):
            await run.play(_STALL_SPEED, seconds=10)
            if any(output.get("clients_cut_off") for output in (await run.rig.status())["outputs"]):
                return await run.recover(run.speed), ""
    raise AssertionError("the client's buffers never filled")


async def disk_full(run):
    """For this process alone, no file may grow."""
    process_id, path = run.rig.daemon.process.pid, run.rig.folder / "solutions.jsonl"
    limits = resource.prlimit(process_id, resource.RLIMIT_FSIZE)
    resource.prlimit(process_id, resource.RLIMIT_FSIZE, (path.stat().st_size + 100, limits[1]))
    await run.play(run.speed, seconds=20)
    during_s = await run.recover(run.speed)
    size = path.stat().st_size
    resource.prlimit(process_id, resource.RLIMIT_FSIZE, limits)
    await run.play(1, lambda: path.stat().st_size > size, RECOVERY_LIMIT_S)
    return during_s if path.stat().st_size > size else math.inf, "too large"


FAULTS = {
    fault.__name__: fault
    for fault in (
        *(caster_silent, caster_closed, caster_restarted, login_refused, unknown_mount, device_replugged),
        *(bytes_damaged, client_never_reads, disk_full, base_swapped, base_swapped_back),
    )
}


async def run_faults(data, folder, names, *, case_name="galway-static", speed=1.0, outage_s=30.0):
    """`speed` holds where no link is being waited for. The daemon has its default settings."""
    case = case_tables(data)[case_name]
    rover, base = (data / case["dir"] / case[end] for end in ("rover", "base"))
    pieces, sky_port, outcomes = load_pair(rover, base), own_port(), []
    async with Rig(folder, extra_config=_CONFIG.format(sky_port=sky_port)) as rig:
        run = Run(rig, case, pieces, first_time_of_day_s(rover), speed, outage_s)
        run.sky_port = sky_port
        await run.play(20, lambda: run.fixes, 300)
        judged = 0
        for name in names:
            if FAULTS[name] in (login_refused, unknown_mount) or speed == 1:
                await run.calm()
            log_length = len(rig.daemon.log)
            recovery_s, words = await FAULTS[name](run)
            await run.said_anew(words, log_length)
            await run.play(speed, seconds=10)
            fixes, judged = run.fixes[judged:], len(run.fixes)
            outcomes.append(Outcome(name, recovery_s, len(fixes), sum(not right for *_, right in fixes)))
        assert (await rig.status())["epochs"]["errors"] == 0
        assert await rig.daemon.terminate() == 0
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", nargs="*", metavar="FAULT", help=", ".join(FAULTS))
    parser.add_argument("--case", default="galway-static", help="a static pair of logs in cases.toml")
    parser.add_argument("--outage", type=float, default=30.0, help="seconds that a link stays down")
    parser.add_argument("--speed", type=float, default=1.0)
    options = parser.parse_args()
    if unknown := set(options.faults) - set(FAULTS):
        parser.error(f"no such fault: {', '.join(unknown)}")
    settings = {"case_name": options.case, "speed": options.speed, "outage_s": options.outage}
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
        outcomes = asyncio.run(run_faults(DATA, Path(folder), options.faults or FAULTS, **settings))
    print(f"{'fault':<20} {'fixed after':>11} {'fixes':>6} {'wrong':>6}")
    for each in outcomes:
        mark = "" if each.passed else "  FAILED"
        print(f"{each.fault:<20} {each.recovery_s:>9.1f} s {each.fixes:>6} {each.wrong_fixes:>6}{mark}")
    return 0 if all(each.passed for each in outcomes) else 1


if __name__ == "__main__":
    require_recordings()
    sys.exit(main())
