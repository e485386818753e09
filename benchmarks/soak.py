"""A simulated day across the end of a GPS week, through the real daemon: `python -m benchmarks.soak`.

Each epoch is sent when the last has been answered. Outputs, a WebSocket, the status and a rotating recording
are all in use. It prints a Markdown table, and exits with 1 on growth, a lost epoch or a wrong fix.
"""

import argparse
import json
import math
import statistics
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

from benchmarks.live import PONG, LiveDaemon, drain, live_daemon
from receivers.model.time import MILLISECOND_NS, from_calendar, from_week
from rtengine.simulator.scenario import BASE, ROVER, Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.simulator.streams import RtcmStream, UbxStream

SATURDAY_NOON_NS = from_calendar(2026, 6, 20, 12)
HOUR_S = 3600
WRONG_FIX_M = 0.2
CLOCK_NS = 2 * MILLISECOND_NS  # the simulated receiver's, at its worst
# The allocator's own wandering, and tables that fill as each satellite rises for the first time.
MOST_GROWTH_MB = 10.0
_MORE = """
[[output]]
format = "nmea"
to = "tcp://127.0.0.1:0"
[[output]]
format = "json"
to = "solutions.jsonl"
sky = true
rotate_mb = 1
keep_files = 2
[recording]
folder = "recordings"
file_mb = 1
total_mb = 10
[engine]
projection = "UTM"
"""


@dataclass(slots=True)
class Hour:
    week: int = 0
    epochs: int = 0
    fixed: int = 0
    wrong: int = 0
    resident_mb: float = 0.0
    open_files: int = 0


def soak(daemon: LiveDaemon, hour_count: int, interval_s: float) -> Iterator[Hour]:
    rover, base = (replace(each, rate_hz=1 / interval_s) for each in (ROVER, BASE))
    simulation = Simulation(Scenario(start_ns=SATURDAY_NOON_NS, rover=rover, base=base))
    rover_stream, base_stream = UbxStream(simulation), RtcmStream(simulation)
    answers = daemon.connect(daemon.ports[0]).makefile("rb")
    plotter, websocket = daemon.connect(daemon.ports[1]), daemon.connect_websocket()
    for number in range(1, hour_count + 1):
        hour, samples_mb = Hour(), []
        for step in simulation.steps(number * HOUR_S):
            daemon.base.sendall(base_stream.encode(step))
            daemon.send_rover(rover_stream.encode(step))
            row = next(each for each in map(json.loads, answers) if each["reason"] != "receiver_silent")
            if abs(from_week(row["gps_week"], row["gps_tow_s"]) - step.rover.epoch.time_ns) > CLOCK_NS:
                raise RuntimeError(f"the answer at {step.elapsed_s} s bears another time: {row}")
            hour.week, hour.epochs = row["gps_week"], hour.epochs + 1
            if row["status"] == "fixed":
                hour.fixed += 1
                hour.wrong += math.dist(row["ecef_m"], step.rover.position_m) > WRONG_FIX_M
            drain(plotter)
            drain(websocket)
            if hour.epochs % 10 == 0:
                websocket.send(PONG)
                daemon.status()
            samples_mb.append(daemon.resident_mb())
        # Beginning a recording's file takes 5 MB for a moment, which a single sample may or may not catch.
        hour.resident_mb, hour.open_files = statistics.median(samples_mb[-30:]), daemon.open_files()
        yield hour


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--interval", type=float, default=30.0, help="seconds between epochs")
    arguments = parser.parse_args()
    print("| Hour | GPS week | Epochs | Fixed | Wrong | Resident, MB | Open files |\n" + "|---" * 7 + "|")
    hours = []
    with live_daemon("json", _MORE) as daemon:
        for hour in soak(daemon, arguments.hours, arguments.interval):
            hours.append(hour)
            counts = f"{len(hours)} | {hour.week} | {hour.epochs} | {hour.fixed} | {hour.wrong}"
            print(f"| {counts} | {hour.resident_mb:.1f} | {hour.open_files} |", flush=True)
        epochs, cpu_s = daemon.status()["epochs"], daemon.cpu_s()
    growth_mb = max(hour.resident_mb for hour in hours) - hours[0].resident_mb
    fixed, wrong = sum(hour.fixed for hour in hours), sum(hour.wrong for hour in hours)
    print(
        f"\n{epochs['solved']} epochs: {fixed} fixed, {wrong} wrong, {epochs['dropped']} dropped,"
        f" {epochs['errors']} errors. Memory rose by at most {growth_mb:.1f} MB after the first hour."
        f" The daemon took {cpu_s:.0f} CPU-seconds."
    )
    sys.exit(bool(growth_mb > MOST_GROWTH_MB or wrong or epochs["dropped"] or epochs["errors"]))


if __name__ == "__main__":
    main()
