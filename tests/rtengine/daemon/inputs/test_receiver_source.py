"""Finding and setting up a receiver, against a simulated one on a pseudo-terminal."""

import asyncio
import logging

import pytest

from receivers.links import discovery, serial_port
from receivers.links.serial_port import UsbDevice
from receivers.ubx import setup
from rtengine.daemon.inputs import receiver_source
from tests.support.f9p import FactoryF9p, seconds_of
from tests.support.fake_solver import FakeSolver, base_bytes
from tests.support.inputs import NMEA, Device, daemon_with
from tests.support.replay import until


@pytest.fixture(autouse=True)
def hurry(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "rtengine")
    monkeypatch.setattr(discovery, "LISTEN_S", 0.15)
    monkeypatch.setattr(setup, "ANSWER_S", 0.3)
    monkeypatch.setattr(serial_port, "usb_devices", list)
    times_s = {
        "LISTEN_FIRST_S": 0.3,
        "REVIEW_INTERVAL_S": 0.3,
        "COMMAND_PAUSE_S": 0.01,
        "SET_UP_AGAIN_S": 0.6,
    }
    for name, time_s in times_s.items():
        monkeypatch.setattr(receiver_source, name, time_s)


@pytest.fixture
def start(tmp_path):
    return lambda more="", port="./gnss": daemon_with(
        tmp_path, FakeSolver(), f'[receiver]\nport = "{port}"\nephemeris_cache = false\n{more}'
    )


def receiver(daemon):
    return daemon.status()["receiver"]


async def more_epochs(daemon):
    count = daemon.status()["epochs"]["solved"]
    await until(lambda: daemon.status()["epochs"]["solved"] > count + 3)


@pytest.mark.parametrize(
    ("protocol", "port", "states_port"),
    [(27.31, "USB", "CFG-PRT"), (50.02, "UART2", "MON-COMMS"), (50.02, "UART1", None)],
)
async def test_f9_and_x20_are_set_up_in_ram_on_our_port_alone(start, tmp_path, protocol, port, states_port):
    device = Device(tmp_path / "gnss", protocol=protocol, port=port, states_port=states_port, lost_commands=1)
    async with device, start() as daemon:
        await more_epochs(daemon)
        await until(lambda: receiver(daemon)["model"] == "SIMULATED?")
    keys = {f"CFG_MSGOUT_UBX_RXM_{name}_{port}": 1 for name in ("RAWX", "SFRBX")}
    assert device.commands[-1] == ("CFG-VALSET", (1, 0, 0), keys)


async def test_an_m8_is_found_at_its_speed_and_set_up_again_after_replugging_or_a_restart(start, tmp_path):
    async with Device(tmp_path / "gnss", protocol=20.3, baud=9600) as device, start() as daemon:
        await more_epochs(daemon)
        assert receiver(daemon)["baud"] == 9600
        assert set(device.commands) == {("CFG-MSG", "021501"), ("CFG-MSG", "021301")}
        device.unplug()
        await until(lambda: receiver(daemon)["state"] == "down")
        device.restart()
        device.baud = 38_400
        device.plug()
        await more_epochs(daemon)
        assert receiver(daemon)["baud"] == 38_400
        device.restart()
        await until(lambda: device.raw)
        await until(lambda: receiver(daemon)["advice"] is None or "full" in receiver(daemon)["advice"])
        assert receiver(daemon)["connections"] == 2


@pytest.mark.parametrize(
    ("port", "more", "baud"),
    [("USB", "", 38_400), ("UART1", "", 115_200), ("UART1", "rate_hz = 5", 230_400)],
)
async def test_a_factory_fresh_f9p_loses_nothing_once_set_up(start, tmp_path, data, port, more, baud):
    seconds = seconds_of(data / "formats/ubx/hongkong-20240925.ubx")
    async with FactoryF9p(tmp_path / "gnss", seconds, port) as f9p, start(more) as daemon:
        await more_epochs(daemon)
        dropped = f9p.dropped_messages
        await until(lambda: f9p.sent_epochs > 25)
        assert (f9p.dropped_messages, receiver(daemon)["model"]) == (dropped, "ZED-F9P")
    assert (f9p.settings["CFG_UART1_BAUDRATE"], f9p.layers) == (baud, {(1, 0, 0)})
    assert f9p.settings.get("CFG_RATE_MEAS") == (200 if more else None)


async def test_a_given_speed_is_kept(start, tmp_path):
    async with (
        Device(tmp_path / "gnss", baud=9600, raw=True),
        start("baud = 4800\nsilence_s = 0.8") as daemon,
    ):
        await until(
            lambda: receiver(daemon)["connections"] > 1 and receiver(daemon)["failure"] == "unknown_format"
        )
        assert receiver(daemon)["last_frame_age_s"] is None


@pytest.mark.parametrize(("more", "raw"), [("", True), ("configure = false", False)])
async def test_nothing_is_written_if_it_is_needless_or_forbidden(start, tmp_path, more, raw):
    async with Device(tmp_path / "gnss", protocol=27.31, raw=raw) as device, start(more) as daemon:
        await until(lambda: receiver(daemon)["load"])
        await asyncio.sleep(1)
    assert device.heard == b""


@pytest.mark.parametrize(
    ("traits", "words"),
    [
        ({}, "switch on UBX RXM-RAWX"),
        ({"protocol": 18.0, "refuses": True}, "it refused RXM-RAWX"),
        ({"protocol": 27.31, "lost_commands": 1000}, "did not acknowledge"),
    ],
)
async def test_a_receiver_with_only_nmea_is_told_what_to_enable_once(start, tmp_path, caplog, traits, words):
    async with Device(tmp_path / "gnss", **traits) as device, start() as daemon:
        await until(lambda: "only NMEA" in (advice := receiver(daemon)["advice"] or "") and words in advice)
        heard = len(device.heard)
        await until(lambda: len(device.heard) > heard)
        assert daemon.status()["epochs"]["solved"] == 0
    assert sum("only NMEA" in each.message for each in caplog.records if each.levelname == "WARNING") == 1


async def test_commands_reach_a_mute_receiver_at_its_speed(start, tmp_path, caplog):
    commands = """silence_s = 0.7
    commands = ["login, me, SECRET", "$PQTMCFGMSGRATE,W,RTCM3-107X,1,0", "hex:00 ff"]"""
    async with Device(tmp_path / "gnss", baud=9600, chatter=b"") as device, start(commands):
        # The checksum is that of the example in Quectel's protocol specification.
        await until(
            lambda: b"login, me, SECRET\r\n$PQTMCFGMSGRATE,W,RTCM3-107X,1,0*2F\r\n\0\xff" in device.heard
        )
    assert b"\xb5\x62" not in device.heard and "SECRET" not in caplog.text


async def test_the_load_is_shown_and_a_nearly_full_link_is_warned_of(tmp_path, caplog):
    from rtengine.daemon.input_settings import ReceiverSettings
    from rtengine.daemon.inputs.stream_state import StreamState
    from rtengine.daemon.solver.pipeline import Origin

    port, state = serial_port.SerialPort("unused", 115_200), StreamState(Origin.ROVER, "unused")
    source = receiver_source.ReceiverSource(port, ReceiverSettings(port=port), state)
    rawx_bytes = 24 + 32 * 70
    for rate_hz, load, is_warned in ((1, 0.2, False), (5, 0.98, True), (5, 0.98, True), (20, None, False)):
        source.note_load(rate_hz * rawx_bytes)
        assert (state.status().load, state.status().advice is not None) == (load, is_warned)
    assert caplog.text.count("80% full at 115200 baud") == 1


async def test_auto_passes_over_other_devices_without_writing_and_follows_a_new_name(
    start, tmp_path, monkeypatch
):
    sounder = Device(tmp_path / "a", chatter=b"$SDDPT,3.6,0.0*52\r\n")
    other_radio = Device(tmp_path / "b", chatter=base_bytes(1))
    display = Device(tmp_path / "c", chatter=NMEA)
    gnss = Device(tmp_path / "d", baud=38_400, protocol=27.31)
    devices = (sounder, other_radio, display, gnss)
    monkeypatch.setattr(discovery, "LISTEN_S", 0.06)
    monkeypatch.setattr(
        serial_port,
        "usb_devices",
        lambda: [UsbDevice(str(each.path), False) for each in devices if each.path.exists()],
    )
    radio = f'[corrections]\nurl = "{display.path}"'
    async with sounder, other_radio, display, gnss, start(radio, "auto") as daemon:
        await more_epochs(daemon)
        assert (receiver(daemon)["address"], receiver(daemon)["baud"]) == (str(gnss.path), 38_400)
        gnss.unplug()
        gnss.path = tmp_path / "0"
        gnss.plug()
        await until(lambda: receiver(daemon)["address"] == str(gnss.path))
        await more_epochs(daemon)
    assert sounder.heard == other_radio.heard == display.heard == b""


async def test_auto_waits_for_a_device(start):
    async with start(port="auto") as daemon:
        await until(lambda: "no USB serial device" in receiver(daemon)["detail"])
