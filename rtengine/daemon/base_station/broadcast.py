"""A base's frames on their way out: to the rovers of its own caster, and to other casters."""

import asyncio
import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

from ntrip.backoff import Backoff, Pacing
from ntrip.caster import Caster
from ntrip.endpoint import Endpoint
from ntrip.errors import Failure, NtripError
from ntrip.server import Server, Upload
from ntrip.sourcetable import Stream
from receivers.links.link import cause
from rtengine.daemon.base_station.engine import Publisher
from rtengine.daemon.base_station.settings import BaseSettings, CasterSettings
from rtengine.daemon.errors import DaemonError
from rtengine.daemon.health.station import CasterStatus, PlaceStatus, PushStatus, StationStatus
from rtengine.geodesy.site import Site

REFUSED_RETRY_S = 30.0, 300.0
_STEADY_S = 5.0

log = logging.getLogger(__name__)


class Push:
    """Keeps one upload going. What comes while it is down is dropped: old corrections help nobody."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.status = PushStatus(address=str(endpoint))
        self._server = Server(endpoint)
        self._upload: Upload | None = None
        self._has_data = asyncio.Event()
        self._retry, self._refused_retry = Pacing(), Backoff(*REFUSED_RETRY_S)
        self._said: set[str] = set()
        self._may_be_wrong_version = endpoint.version is None

    def send(self, data: bytes) -> None:
        self._has_data.set()
        if self._upload:
            self._upload.send(data)

    async def run(self) -> None:
        while True:
            # Casters drop a source that is mute, and ban one that keeps coming back.
            self._has_data.clear()
            await self._has_data.wait()
            try:
                error = await self._stream()
            except NtripError as failure:
                error = failure
            self.status = replace(self.status, connected=False, failure=error.failure, detail=str(error))
            self._say(logging.WARNING, str(error))
            await asyncio.sleep(self._delay_s(error))

    async def _stream(self) -> NtripError:
        with contextlib.closing(await self._server.connect()) as upload:
            self._upload, began_s = upload, time.monotonic()
            self._may_be_wrong_version = False
            self._say(logging.INFO, f"connected (NTRIP {upload.version})")
            # A caster that accepts and at once hangs up must not look well in between.
            healthy = PushStatus(address=self.status.address, connected=True)
            self.status = replace(self.status, connected=True)
            steady = asyncio.get_running_loop().call_later(_STEADY_S, setattr, self, "status", healthy)
            try:
                error = await upload.ended()
            finally:
                steady.cancel()
        self._upload = None
        if time.monotonic() - began_s >= _STEADY_S:
            self._retry.has_served()
            self._refused_retry.reset()
            self._said.clear()
        return error

    def _delay_s(self, error: NtripError) -> float:
        if error.failure.is_refusal:
            hurry, self._may_be_wrong_version = self._may_be_wrong_version, False
            if not hurry:
                return self._refused_retry.next_delay_s()
        return max(self._retry.next_delay_s(error.failure is not Failure.UNREACHABLE), error.retry_after_s)

    def _say(self, level: int, line: str) -> None:
        """Once an outage."""
        if line not in self._said:
            self._said.add(line)
            log.log(level, "push: %s: %s", self._server.endpoint, line)


class _Outlets:
    def __init__(self, settings: BaseSettings) -> None:
        self.stop = asyncio.Event()
        self._settings = settings
        self._pushes = [Push(endpoint) for endpoint in settings.pushes]
        self._caster: Caster | None = None
        self._site: Site | None = None
        self._rover_count = 0
        self._caster_status: CasterStatus | None = None

    def status(self, position: PlaceStatus) -> StationStatus:
        """Any thread may ask."""
        pushes = tuple(push.status for push in self._pushes)
        return StationStatus(position=position, caster=self._caster_status, pushes=pushes)

    async def run(self, started: "Future[asyncio.AbstractEventLoop]") -> None:
        async with contextlib.AsyncExitStack() as stack:
            try:
                if self._settings.caster:
                    self._caster = await self._listen(stack, self._settings.caster)
            except Exception as error:
                started.set_exception(error)
                return
            for push in self._pushes:
                stack.callback(asyncio.create_task(push.run()).cancel)
            started.set_result(asyncio.get_running_loop())
            await self.stop.wait()

    def publish(self, data: bytes, site: Site | None) -> None:
        for push in self._pushes:
            push.send(data)
        if self._caster is None:
            return
        (mount,) = self._caster.streams
        self._caster.publish(mount, data)
        if site is not None and site is not self._site:
            self._site = site
            self._caster.streams[mount] = replace(
                self._caster.streams[mount],
                latitude_deg=math.degrees(site.latitude_rad),
                longitude_deg=math.degrees(site.longitude_rad),
            )
        if self._caster_status:
            self._caster_status = replace(self._caster_status, rovers=tuple(self._caster.listener_hosts))
        if self._caster.listener_count != self._rover_count:
            self._rover_count = self._caster.listener_count
            log.info("caster: rovers connected: %d", self._rover_count)

    async def _listen(self, stack: contextlib.AsyncExitStack, settings: CasterSettings) -> Caster:
        messages = f"MSM{self._settings.station.msm},1006,1008,1033,1230"
        stream = Stream(mount=settings.mount, format="RTCM 3.3", messages=messages, needs_login=True)
        caster = Caster([stream], login=settings.login, host=settings.listen.host, port=settings.listen.port)
        try:
            await stack.enter_async_context(caster)
        except OSError as error:
            raise DaemonError(
                f"[caster] cannot listen on {settings.listen.authority}: {cause(error)}"
            ) from None
        address = replace(settings.listen, port=caster.port).authority
        self._caster_status = CasterStatus(address=f"ntrip://{address}/{settings.mount}")
        log.info("caster: listening on %s", self._caster_status.address)
        return caster


class Broadcast(NamedTuple):
    publish: Publisher
    status: Callable[[PlaceStatus], StationStatus]


@contextlib.contextmanager
def broadcasting(settings: BaseSettings) -> Iterator[Broadcast]:
    """It has a thread of its own, and any other may publish."""
    outlets = _Outlets(settings)
    started: Future[asyncio.AbstractEventLoop] = Future()
    thread = threading.Thread(target=lambda: asyncio.run(outlets.run(started)), name="broadcast", daemon=True)
    thread.start()
    loop = started.result()

    def publish(data: bytes, site: Site | None) -> None:
        loop.call_soon_threadsafe(outlets.publish, data, site)

    try:
        yield Broadcast(publish, outlets.status)
    finally:
        loop.call_soon_threadsafe(outlets.stop.set)
        thread.join(5.0)
