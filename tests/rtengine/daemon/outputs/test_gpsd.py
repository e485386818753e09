"""Debian's gpsd reads the real daemon, as docs/outputs.md sets it up."""

import asyncio
import contextlib
import json
import tomllib
from datetime import datetime

import pytest

from tests.support.replay import Rig, load_pair, own_port, until


@contextlib.asynccontextmanager
async def gpsd_reports(program, source):
    port, reports = own_port(), []
    gpsd = await asyncio.create_subprocess_exec(program, "-N", "-n", "-b", "-S", str(port), source)

    async def watch():
        while True:
            with contextlib.suppress(ConnectionRefusedError):
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
                break
            await asyncio.sleep(0.02)
        with contextlib.closing(writer):
            writer.write(b'?WATCH={"enable":true,"json":true}\n')
            while line := await reader.readline():
                reports.append(json.loads(line))

    watching = asyncio.create_task(watch())
    try:
        await until(lambda: reports)
        yield reports
    finally:
        watching.cancel()
        gpsd.kill()
        await gpsd.wait()


def of_class(reports, name):
    return [report for report in reports if report["class"] == name]


async def test_gpsd_reports_our_fix_with_its_height_and_error_and_then_its_loss(data, tool, tmp_path):
    folder = data / tomllib.loads((data / "cases.toml").read_text())["galway-static"]["dir"]
    pieces = load_pair(folder / "rover.ubx", folder / "base.ubx")
    more = f'[preload]\nfiles = "{folder}/glw1277m.18n"\n[[output]]\nformat = "json"\nto = "ours.jsonl"\n'
    async with (
        Rig(tmp_path, extra_config=more) as rig,
        gpsd_reports(tool("gpsd"), f"tcp://127.0.0.1:{rig.nmea_port}") as reports,
    ):

        def fixes():
            return [each for each in of_class(reports, "TPV") if each.get("status") == 3]  # RTK fixed

        await rig.play(pieces, speed=40, stop=lambda: len(fixes()) >= 10)
        assert len(fixes()) >= 10
        await until(lambda: of_class(reports, "TPV")[-1]["mode"] == 1, timeout_s=10)
        assert "lat" not in of_class(reports, "TPV")[-1]
        assert await rig.daemon.terminate() == 0

    rows = map(json.loads, (tmp_path / "ours.jsonl").read_text().splitlines())
    ours = {row["utc"]: row for row in rows}
    errors = {each["time"][11:21]: each for each in of_class(reports, "GST")}
    for fix in fixes():
        row = ours[min(ours, key=lambda utc: abs(seconds(utc) - seconds(fix["time"])))]
        assert (row["status"], fix["mode"]) == ("fixed", 3)
        assert (fix["lat"], fix["lon"]) == pytest.approx(
            (row["latitude_deg"], row["longitude_deg"]), abs=2e-8
        )
        heights_m = row["ellipsoidal_height_m"], row["orthometric_height_m"]
        assert (fix["altHAE"], fix["altMSL"]) == pytest.approx(heights_m, abs=0.002)
        error = errors[fix["time"][11:21]]
        assert [error["lon"], error["lat"], error["alt"]] == pytest.approx(row["sigma_enu_m"], abs=0.001)


def seconds(utc):
    return datetime.fromisoformat(utc).timestamp()
