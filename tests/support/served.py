"""A daemon around a fake engine, with its web server on a free port of loopback."""

import contextlib
import time

from receivers.model.records import DecodeContext
from receivers.model.time import SECOND_NS
from rtengine.config import load_config
from rtengine.daemon.service import Daemon
from tests.support.fake_solver import FakeSolver
from tests.support.inputs import running
from tests.support.replay import SerialReceiver, own_port
from tests.support.solutions import NOON_NS, solution


@contextlib.asynccontextmanager
async def served(folder, more="", *, port=None, web=""):
    """Gives the daemon, and the pseudo-terminal that it reads."""
    port = port or own_port()  # a page goes on calling it after the daemon has stopped
    config = folder / "config.toml"
    table = '[receiver]\nport = "./gnss"\nsilence_s = 600'
    config.write_text(f'{table}\n[web]\nlisten = "127.0.0.1:{port}"\n{web}\n{more}')
    receiver = SerialReceiver(folder / "gnss")
    daemon = Daemon(load_config(config).daemon, FakeSolver(), DecodeContext())
    daemon._freshness.limit_s = 600  # one epoch stands, however slow the machine
    try:
        async with running(daemon):
            yield daemon, receiver
    finally:
        receiver.unplug()


def publish(daemon, second, **changes):
    """As if the engine had solved an epoch."""
    daemon.solutions.publish(solution(time_ns=NOON_NS + second * SECOND_NS, **changes), time.monotonic())
