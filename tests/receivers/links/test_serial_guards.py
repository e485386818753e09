"""A stuck adapter must not stall the event loop, and a port has one reader."""

import asyncio
import fcntl
import os
import threading

import pytest
import serial

from receivers.links.serial_port import SerialPort

TIOCGEXCL = 0x80045440  # Linux's


@pytest.fixture
def device():
    ends = os.openpty()
    yield ends[1]
    for end in ends:
        os.close(end)


async def test_a_port_is_exclusive_until_it_is_closed(device):
    link = await SerialPort(os.ttyname(device)).open()
    assert any(fcntl.ioctl(device, TIOCGEXCL, bytes(4)))
    link.close()
    assert not any(fcntl.ioctl(device, TIOCGEXCL, bytes(4)))


async def test_the_loop_runs_while_an_adapter_is_slow_to_open(device, monkeypatch):
    released, opener = threading.Event(), serial.serial_for_url

    def stuck(*arguments, **options):
        assert released.wait(5)
        return opener(*arguments, **options)

    monkeypatch.setattr(serial, "serial_for_url", stuck)
    asyncio.get_running_loop().call_later(0.05, released.set)
    (await SerialPort(os.ttyname(device)).open()).close()


async def test_unsent_bytes_are_dropped_before_any_drain(device, monkeypatch):
    link, calls = await SerialPort(os.ttyname(device)).open(), []
    for name in ("reset_output_buffer", "flush"):
        monkeypatch.setattr(serial.Serial, name, lambda _, name=name: calls.append(name))
    link.close()
    await asyncio.sleep(0.05)
    assert calls[0] == "reset_output_buffer"
