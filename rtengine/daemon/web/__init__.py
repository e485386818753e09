"""The live page and the read-only HTTP and WebSocket API."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator
from dataclasses import replace

from aiohttp import web

from receivers.links.link import cause
from receivers.links.tcp import TcpAddress
from rtengine.daemon.errors import DaemonError
from rtengine.daemon.settings import DEFAULT_WEB_ADDRESS, WebSettings
from rtengine.daemon.web import guard
from rtengine.daemon.web.door import IDLE_TIMEOUT_S, Door
from rtengine.daemon.web.feeds import Feeds, Observed
from rtengine.daemon.web.routes import Routes

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def serve(daemon: Observed, settings: WebSettings) -> AsyncIterator[str]:
    """Listen while the block runs, and give it the URL."""
    feeds, door = Feeds(daemon), Door()
    app = web.Application(middlewares=[door.note_request, guard.refuse_foreigners(settings.host_names)])
    app.on_response_prepare.append(guard.add_headers)
    app.add_routes(Routes(daemon, feeds).table())
    runner = web.AppRunner(
        app, access_log=None, logger=guard.request_log, shutdown_timeout=0.2, keepalive_timeout=IDLE_TIMEOUT_S
    )
    await runner.setup()
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(runner.cleanup)
        address, server = await _listen(door, runner, settings)
        stack.callback(server.close)
        stack.callback(asyncio.create_task(feeds.run()).cancel)
        url = f"http://{address.authority}/"
        log.info("web: listening on %s", url)
        yield url


async def _listen(
    door: Door, runner: web.AppRunner, settings: WebSettings
) -> tuple[TcpAddress, asyncio.Server]:
    address = settings.listen or settings.usual or DEFAULT_WEB_ADDRESS
    try:
        server = await asyncio.get_running_loop().create_server(
            lambda: door.admit(runner), address.host, address.port
        )
    except OSError as error:
        if settings.listen:
            raise DaemonError(f"web: cannot listen on {address.authority}: {cause(error)}") from error
        log.info("web: %s is taken, so a free port is used", address.authority)
        return await _listen(door, runner, replace(settings, listen=TcpAddress(address.host, 0)))
    return TcpAddress(address.host, server.sockets[0].getsockname()[1]), server
