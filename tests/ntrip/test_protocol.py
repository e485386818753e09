import base64
import gzip
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrtcm import RTCMReader

from ntrip.backoff import Backoff
from ntrip.endpoint import Endpoint, parse_url
from ntrip.errors import Failure, NtripError
from ntrip.protocol import Reply, request
from ntrip.sourcetable import Stream, close_names, format_source_table, parse_source_table
from ntrip.wire import chunk

OK = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\n"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n"
DATA = b"\xd3\x00\x13\r\n\r\n0\r\n" + bytes(range(256))
TABLE = b"STR;A;\r\nSTR;B;\r\nENDSOURCETABLE\r\n"


def fed(wire, size):
    reply = Reply()
    return reply, b"".join(reply.feed(wire[start : start + size]) for start in range(0, len(wire), size))


@pytest.mark.parametrize(
    "wire",
    [
        b"ICY 200 OK\r\n" + DATA,
        b"ICY 200 OK\r\n\r\n" + DATA,
        b"ICY 200 OK\r\nServer: old/1.0\r\nDate: today\r\n\r\n" + DATA,
        OK + b"\r\n" + DATA,
        b"HTTP/1.0 200 OK\n\n" + DATA,
        CHUNKED + b"\r\n" + chunk(DATA[:7]) + b"%x;name=value\r\n" % len(DATA[7:]) + DATA[7:] + b"\r\n",
        CHUNKED + b"Content-Encoding: gzip\r\n\r\n" + chunk(gzip.compress(DATA)),
        OK
        + b"TRANSFER-ENCODING: gzip, Chunked\r\n\r\n"
        + b"".join(chunk(gzip.compress(bytes([b]))) for b in DATA),
    ],
    ids=range(8),
)
def test_every_kind_of_reply_gives_the_data_however_it_is_cut(wire):
    for size in (*range(1, 20), len(wire)):
        assert fed(wire, size)[1] == DATA


def test_icy_is_accepted_without_waiting_for_a_blank_line():
    assert fed(b"ICY 200 OK\r\n", 99)[0].version == 1


@pytest.mark.parametrize("size", [1, 7, 1460, 1 << 20])
def test_real_chunked_and_compressed_streams(data, size):
    folder = data / "formats/ntrip"
    reply, plain = fed(CHUNKED + b"\r\n" + (folder / "ntrip_encode_chunked.bin").read_bytes(), size)
    zipped = (folder / "ntrip_encode_chunkedgzip.bin").read_bytes()
    assert fed(CHUNKED + b"Content-Encoding: gzip\r\n\r\n" + zipped, size)[1] == plain
    assert reply.finished
    assert b"".join(raw for raw, _ in RTCMReader(io.BytesIO(plain), parsed=False)) == plain
    assert plain.endswith((folder / "ntrip_encode_none.bin").read_bytes()[-60_000:])


@pytest.mark.parametrize(
    "head",
    [b"SOURCETABLE 200 OK\r\nServer: x\r\n\r\n", b"HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n\r\n"],
)
def test_a_table_is_never_taken_for_data(head):
    for size in (1, 5, 999):
        reply, body = fed(head + TABLE, size)
        assert (body, reply.finished, [s.mount for s in reply.streams()]) == (b"", True, ["A", "B"])


@pytest.mark.parametrize(
    ("wire", "failure"),
    [
        (b"HTTP/1.0 401 Unauthorized\r\n", Failure.LOGIN_REFUSED),
        (b"ERROR - Bad Password\r\n", Failure.LOGIN_REFUSED),
        (b"HTTP/1.1 404 Not Found\r\n", Failure.UNKNOWN_MOUNT),
        (b"HTTP/1.1 503 Busy\r\n", Failure.UNAVAILABLE),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n", Failure.BAD_REPLY),
        (b"SSH-2.0-\x1b[2J\r\n", Failure.BAD_REPLY),
        (OK + b"X: y\r\n" * 4000, Failure.BAD_REPLY),
        (CHUNKED + b"\r\n" + DATA, Failure.BAD_REPLY),
        (OK + b"Content-Encoding: gzip\r\n\r\n" + gzip.compress(bytes(9 << 20)), Failure.BAD_REPLY),
        (b"SOURCETABLE 200 OK\r\n" + bytes(9 << 20), Failure.BAD_REPLY),
    ],
    ids=range(10),
)
def test_refusals_and_limits(wire, failure):
    with pytest.raises(NtripError) as caught:
        reply = Reply()
        reply.feed(wire)
        reply.end()
    assert caught.value.failure is failure
    assert str(caught.value).isprintable()


@given(
    st.sampled_from([b"", b"ICY 200 OK\r\n", CHUNKED + b"\r\n", b"SOURCETABLE 200 OK\r\nSTR;"]), st.binary()
)
def test_no_bytes_raise_anything_else(head, junk):
    try:
        reply, body = fed(head + junk, 3)
    except NtripError:
        return
    assert len(body) <= len(junk)
    assert all(stream.mount.isprintable() for stream in reply.streams())


def test_awkward_logins_reach_the_caster_and_nothing_else():
    endpoint = parse_url("ntrip://me@home:p#^:/@ss@caster.example/MOUNT")
    assert b"Basic " + base64.b64encode(b"me@home:p#^:/@ss") + b"\r\n" in request(endpoint, 2)
    assert str(endpoint) == "ntrip://caster.example:2101/MOUNT"
    assert "home" not in repr(endpoint) and "p#" not in repr(endpoint)


def test_requests_state_their_version_and_take_no_extra_lines():
    endpoint = Endpoint(host="::1", mount="A B\r\nX: y")
    assert request(endpoint, 1).startswith(b"GET /A%20B%0D%0AX:%20y HTTP/1.0\r\nHost: [::1]:2101\r\n")
    assert b"Ntrip-Version" not in request(endpoint, 1)
    assert b"\r\nNtrip-Version: Ntrip/2.0\r\n" in request(endpoint, 2)


def test_real_source_tables(data):
    streams = parse_source_table((data / "formats/ntrip/asg_eupos_8086.sourcetable").read_bytes())
    station = next(stream for stream in streams if stream.mount == "BIAL_RTCM_3_2")
    assert (station.latitude_deg, station.longitude_deg, station.needs_gga) == (53.13, 23.14, True)
    assert close_names("rtk4g_multi_rtcm3", streams)[0] == "RTK4G_MULTI_RTCM32"
    sapos = (data / "formats/ntrip/ntrip_sourcetable.log").read_bytes()
    reply, _ = fed(sapos[sapos.index(b"SOURCETABLE 200") :], 100)
    assert len(reply.streams()) == sapos.count(b"\nSTR;") > 0


def test_a_written_table_reads_back():
    streams = [Stream(mount="A", latitude_deg=54.4, longitude_deg=-9.25, needs_gga=True), Stream(mount="B")]
    assert parse_source_table(format_source_table(streams)) == streams


def test_back_off_doubles_with_jitter_up_to_its_limit():
    backoff = Backoff(1, 8)
    shares = [backoff.next_delay_s() / least_s for least_s in (1, 2, 4, 8, 8)]
    assert all(1 <= share <= 1.25 for share in shares) and len(set(shares)) > 1
    backoff.reset()
    assert backoff.next_delay_s() <= 1.25
