"""The asyncio client. It makes one connection at a time; the caller decides when to make the next."""

import asyncio
import contextlib
from dataclasses import replace

from ntrip.endpoint import Endpoint, redirected
from ntrip.errors import Failure, NtripError
from ntrip.gga import uploadable
from ntrip.logins import digest
from ntrip.protocol import Reply, request
from ntrip.refusals import ChallengeError, RedirectError
from ntrip.sourcetable import Stream, close_names
from ntrip.transport import connect

READ_BYTES = 16 * 1024
MOST_REQUESTS = 5  # in one attempt


class Position:
    """The newest GGA sentence that is fit to upload."""

    def __init__(self) -> None:
        self.gga = b""
        self.known = asyncio.Event()


class Connection:
    """A request that has been sent, and its reply."""

    def __init__(
        self, endpoint: Endpoint, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self.reply = Reply()
        self.endpoint = endpoint  # after any redirect
        self._reader = reader
        self._writer = writer
        self._data = b""
        self._upload: asyncio.Task[None] | None = None

    async def read(self) -> bytes:
        """The next bytes of the stream, never none: its end raises NtripError. Safe to cancel."""
        while not self._data:
            if not await self._receive():
                if self.reply.is_table:
                    raise await _table_in_place_of_data(self.endpoint.mount, self.reply)
                raise NtripError(Failure.CLOSED, "the caster closed the connection")
        data, self._data = self._data, b""
        return data

    def close(self) -> None:
        if self._upload:
            self._upload.cancel()
        self._writer.transport.abort()

    async def read_head(self) -> None:
        """Wait until the caster has accepted; where it sends a table, until the table's end."""
        while self.reply.version is None or self.reply.is_table:
            if not await self._receive():
                break
        if self.reply.version is None:
            self.reply.end()
            raise NtripError(Failure.NO_REPLY, "the caster closed the connection without a reply")

    async def read_table(self) -> list[Stream]:
        while not self._data and await self._receive():
            pass
        if not self.reply.is_table:
            raise NtripError(Failure.BAD_REPLY, "the caster sent no source table")
        return await asyncio.to_thread(self.reply.streams)

    def keep_uploading(self, position: Position, interval_s: float) -> None:
        async def upload() -> None:
            await position.known.wait()
            while not self._writer.is_closing():
                if not self._writer.transport.get_write_buffer_size():
                    self._writer.write(position.gga)
                await asyncio.sleep(interval_s)

        self._upload = asyncio.create_task(upload())

    async def _receive(self) -> bool:
        if self.reply.finished:
            return False
        try:
            data = await self._reader.read(READ_BYTES)
        except OSError:
            return False
        self._data += self.reply.feed(data)
        return bool(data)


class Client:
    """Remembers the rover's position, and which version works, from one connection to the next."""

    def __init__(self, endpoint: Endpoint, *, gga_interval_s: float = 10.0, timeout_s: float = 10.0) -> None:
        self.endpoint = endpoint
        self._gga_interval_s = gga_interval_s
        self._timeout_s = timeout_s
        self._version: int = endpoint.version or 2
        self._position = Position()
        self._close_names: dict[str, str] = {}

    @property
    def has_position(self) -> bool:
        return self._position.known.is_set()

    def set_position(self, gga: bytes) -> None:
        """The first goes up at once; after that, the newest at every interval."""
        if line := uploadable(gga):
            self._position.gga = line
            self._position.known.set()

    async def connect(self) -> Connection:
        """Return an accepted stream, to be closed by the caller, or raise NtripError."""
        try:
            connection = await self._ask(self.endpoint)
        except NtripError as error:
            if error.failure is Failure.UNKNOWN_MOUNT:
                raise NtripError(error.failure, f"{error}{await self._look_up_close_names()}") from None
            if error.failure in (Failure.NO_REPLY, Failure.BAD_REPLY) and self.endpoint.version is None:
                # Some old casters hang up on HTTP/1.1, and some new ones on 1.0.
                self._version = 1 if self._version == 2 else 2
            raise
        if connection.reply.is_table:
            connection.close()
            raise await _table_in_place_of_data(self.endpoint.mount, connection.reply)
        if self.endpoint.version == 2 and connection.reply.version == 1:
            connection.close()
            raise NtripError(Failure.BAD_REPLY, "the caster speaks NTRIP 1, and version 2 is demanded")
        connection.keep_uploading(self._position, self._gga_interval_s)
        return connection

    async def source_table(self) -> list[Stream]:
        with contextlib.closing(await self._ask(replace(self.endpoint, mount=""))) as connection:
            try:
                async with asyncio.timeout(self._timeout_s):
                    return await connection.read_table()
            except TimeoutError:
                raise NtripError(Failure.NO_REPLY, "the caster did not finish its source table") from None

    async def _look_up_close_names(self) -> str:
        """Once a mount: a table is large, and each request counts against us."""
        mount = self.endpoint.mount
        if mount not in self._close_names:
            self._close_names = {mount: ""}
            with contextlib.suppress(NtripError):
                self._close_names[mount] = await asyncio.to_thread(
                    _suggestion, mount, await self.source_table()
                )
        return self._close_names[mount]

    async def _ask(self, endpoint: Endpoint) -> Connection:
        """Follows redirects, and answers a challenge for Digest."""
        asked, challenge = endpoint, ""
        for _ in range(MOST_REQUESTS):
            try:
                return await self._ask_once(asked, challenge)
            except RedirectError as error:
                try:
                    asked, challenge = redirected(asked, error.location), ""
                except ValueError:
                    raise error from None
            except NtripError as error:
                offer = error.challenge if isinstance(error, ChallengeError) else ""
                if challenge or not (asked.user and digest("", "", "", offer)):
                    raise _naming_redirect(error, endpoint, asked) from None
                challenge = offer
        raise NtripError(Failure.BAD_REPLY, f"the caster redirects in a circle, at last to {asked.authority}")

    async def _ask_once(self, endpoint: Endpoint, challenge: str) -> Connection:
        reader, writer = await connect(endpoint, self._timeout_s)
        gga = self._position.gga if endpoint.mount else b""
        writer.write(request(endpoint, self._version, gga=gga, challenge=challenge))
        connection = Connection(endpoint, reader, writer)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(connection.close)
            try:
                async with asyncio.timeout(self._timeout_s):
                    await connection.read_head()
            except TimeoutError:
                connection.reply.end()
                raise NtripError(Failure.NO_REPLY, f"no whole reply within {self._timeout_s:g} s") from None
            on_failure.pop_all()
        return connection


def _naming_redirect(error: NtripError, given: Endpoint, asked: Endpoint) -> NtripError:
    if asked is given:
        return error
    is_withheld = error.failure is Failure.LOGIN_REFUSED and given.user != asked.user
    text = "the login is not passed on to it; if you trust it, make that the url" if is_withheld else error
    return NtripError(error.failure, f"redirected to {asked.authority}: {text}", error.retry_after_s)


async def _table_in_place_of_data(mount: str, reply: Reply) -> NtripError:
    """A large table takes seconds to read and search, which must not hold up the event loop."""
    return await asyncio.to_thread(lambda: _refusal_by_table(mount, reply.streams()))


def _refusal_by_table(mount: str, streams: list[Stream]) -> NtripError:
    both = "the caster sent its source table in place of data: the mount is unknown, or the login is wrong"
    if any(stream.mount == mount for stream in streams):
        return NtripError(Failure.LOGIN_REFUSED, f"{both}; the table lists the mount, so check the login")
    return NtripError(Failure.UNKNOWN_MOUNT, both + _suggestion(mount, streams))


def _suggestion(mount: str, streams: list[Stream]) -> str:
    names = close_names(mount, streams)
    return f"; did you mean {' or '.join(names)}?" if names else ""
