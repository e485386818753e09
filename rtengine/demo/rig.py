"""The demo's plumbing. Each part is a context manager that leaves nothing behind."""

import asyncio
import os
import sys
import tempfile
import tty
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

LOGIN = "demo", "simulated"
_STOP_TIMEOUT_S = 5.0

_CONFIGURATION = """\
[receiver]
port = "{port}"

[corrections]
url = "{url}"
user = "{user}"
password = "{password}"
refused_retry_s = 2

[[output]]
format = "json"
to = "stdout"
"""


@dataclass(frozen=True, slots=True)
class SerialPort:
    path: str
    transport: asyncio.WriteTransport


@asynccontextmanager
async def pseudo_terminal() -> AsyncIterator[SerialPort]:
    """The far end stays open here too, so that writing works before the daemon opens it, and after."""
    near, far = os.openpty()
    try:
        tty.setraw(far)
        with os.fdopen(near, "wb", buffering=0) as pipe:
            transport, _ = await asyncio.get_running_loop().connect_write_pipe(asyncio.Protocol, pipe)
            try:
                yield SerialPort(os.ttyname(far), transport)
            finally:
                transport.abort()
    finally:
        os.close(far)


@contextmanager
def configuration(port: str, url: str, listen: str | None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="rtengine-demo-") as folder:
        path = Path(folder, "config.toml")
        text = _CONFIGURATION.format(port=port, url=url, user=LOGIN[0], password=LOGIN[1])
        path.write_text(text + (f'\n[web]\nlisten = "{listen}"\n' if listen else ""))
        yield path


@asynccontextmanager
async def daemon(config: Path) -> AsyncIterator[asyncio.subprocess.Process]:
    """`rtengine run`, with its solutions and its log on pipes."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "rtengine", "run", config),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
    )
    try:
        yield process
    finally:
        await _stop(process)


async def _stop(process: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        process.terminate()
    try:
        async with asyncio.timeout(_STOP_TIMEOUT_S):
            await process.communicate()
    except TimeoutError:
        process.kill()
        await process.communicate()
