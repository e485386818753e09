"""Fuzz one parser with atheris, outside CI: `python -m tests.fuzz TARGET -max_total_time=300`.

Real data are the seeds. Checksums are made right after the mutation, so that it reaches the decoders.
An error that names bad input is no finding; any other is, and so are 10 s and 1 GB.
"""

import contextlib
import gc
import sys
import tempfile
import types
from itertools import islice
from pathlib import Path

import atheris
import msgspec

from benchmarks.recordings import DATA
from ntrip.errors import NtripError
from ntrip.protocol import Reply
from receivers.files import open_recording
from receivers.formats import Format
from receivers.framing import Framer, Protocol, ubx_frame
from receivers.model.records import InputError
from rtengine.daemon.recording.format import SIGNATURE, chunk
from rtengine.daemon.recording.player import Player
from tests.rtengine.daemon.recording.test_recording_version_1 import HEADER
from tests.support.makes import decode, sbf_block, with_crc32
from tests.support.ubx import rtcm_frame

SCRATCH = Path(tempfile.mkdtemp(prefix="fuzz-"))
PARTING = b"<|>"
SEED_BYTES = 6000


def novatel(body):
    body = b"\xaa\x44\x12\x1c" + body.ljust(24, b"\0")
    return with_crc32(body[:8] + (len(body) - 28).to_bytes(2, "little") + body[10:])


def sbf(body):
    number, time_ms, week = (int.from_bytes(body[a:b], "little") for a, b in ((0, 2), (4, 8), (8, 10)))
    return sbf_block(number, body[10:], time_ms, week)


# The part of a frame that is mutated, and how it becomes a frame again.
FRAMED = {
    Protocol.UBX: (slice(2, -2), lambda body: ubx_frame(*body[:2].ljust(2), body[4:])),
    Protocol.RTCM3: (slice(3, -3), lambda body: rtcm_frame(body[:1023])),
    Protocol.SBF: (slice(4, None), sbf),
    Protocol.NOVATEL: (slice(4, -4), novatel),
}


def logs(pattern="*"):
    return sorted(path for path in (DATA / "formats").glob(f"{pattern}/*") if path.is_file())


def framed(protocol):
    part, wrap = FRAMED[protocol]
    seeds = []
    for path in logs():
        frames = [f.data[part] for f in Framer().feed(path.read_bytes()[:40_000]) if f.protocol is protocol]
        seeds += [PARTING.join(frames[start : start + 12]) for start in range(0, min(len(frames), 120), 12)]
    return seeds, lambda data: decode(map(wrap, data.split(PARTING)))


def read_file(data):
    (SCRATCH / "file").write_bytes(data)
    with contextlib.suppress(InputError):
        list(open_recording(SCRATCH / "file").records())


def texts(is_rinex):
    seeds = []
    for path in [*logs("rinex*"), *logs("sbas"), *(DATA / "antex").iterdir()]:
        recording = open_recording(path)
        if (recording.format in (Format.RINEX_OBSERVATION, Format.RINEX_NAVIGATION)) == is_rinex:
            lines = b"".join(islice(recording.chunks(), 4)).splitlines(True)
            head, end, rest = b"".join(x for x in lines if b"COMMENT" not in x).partition(b"END OF HEADER")
            seeds.append(head[:SEED_BYTES].rpartition(b"\n")[0] + b"\n" + b" " * 60 + end + rest[:SEED_BYTES])
    return seeds, read_file


def read_reply(data):
    reply = Reply()
    with contextlib.suppress(NtripError):
        for piece in data.split(PARTING):
            reply.feed(piece)
        reply.end()
        reply.streams()


def replies():
    heads = (
        b"ICY 200 OK\r\nServer: a\r\n\r\n",
        b"SOURCETABLE 200 OK\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nContent-Encoding: gzip\r\n\r\n",
        b"HTTP/1.1 302 Moved\r\nLocation: http://localhost:1/A\r\n\r\n",
        b'HTTP/1.1 401 No\r\nWWW-Authenticate: Digest realm="r", nonce="n"\r\n\r\n',
        b"HTTP/1.1 429 No\r\nDate: 24 Dec 2026 12:00:00 GMT\r\nRetry-After: 24 Dec 2026 12:01 +0100\r\n\r\n",
    )
    return [head + PARTING + path.read_bytes()[:600] for head in heads for path in logs("ntrip")], read_reply


def replay(data):
    chunks = (chunk(piece[0], piece[1:]) for piece in data.split(PARTING) if piece)
    (SCRATCH / "file").write_bytes(SIGNATURE + b"".join(chunks))
    with contextlib.suppress(InputError):
        list(Player(lambda _: None).solutions([SCRATCH / "file"]))


def recordings():
    reads = [["receiver", (DATA / "pairs/galway-static/base.ubx").read_bytes()[:1500], 1.0, ""]]
    step = b"S" + msgspec.msgpack.encode([1.0, reads])
    return [PARTING.join([b"H" + HEADER, b"Fx\x9c\x03\0\0\0\0\1", step, b"R1234"])], replay


TARGETS = {
    **{protocol.name.lower(): lambda protocol=protocol: framed(protocol) for protocol in FRAMED},
    "stream": lambda: ([path.read_bytes()[:2000] for path in logs("rtcm2")], lambda data: decode([data])),
    "rinex": lambda: texts(is_rinex=True),
    "products": lambda: texts(is_rinex=False),
    "ntrip": replies,
    "recording": recordings,
}


def instrument():
    """After the seeds have run, and all but the kernels: Numba cannot read instrumented code."""
    kernels = {id(each.py_func) for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher"}
    ours = "receivers", "ntrip", "rtengine.daemon.recording", "rtengine.daemon.solver"
    for each in gc.get_objects():
        is_ours = isinstance(each, types.FunctionType) and (each.__module__ or "").startswith(ours)
        if is_ours and id(each) not in kernels and each.__code__.co_filename.endswith(".py"):
            atheris.instrument_func(each)


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"name one of: {' '.join(TARGETS)}")
    seeds, parse = TARGETS[sys.argv[1]]()
    (corpus := SCRATCH / "corpus").mkdir()
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_bytes(seed)
        parse(seed)
    instrument()
    limits = "-timeout=10", "-rss_limit_mb=1000", "-max_len=20000", f"-artifact_prefix={SCRATCH}/"
    atheris.Setup([sys.argv[0], *limits, *sys.argv[2:], str(corpus)], parse)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
