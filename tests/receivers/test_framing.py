import binascii
import gc
import io
import random
import re
import time
import zlib
from itertools import pairwise

import pytest
import pyubx2
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import calc_checksum
from pyrtcm import calc_crc24q
from pyubx2 import UBXReader

from receivers.framing import LONGEST_FRAME_BYTES, Framer, Protocol, crc24q, ubx_frame
from tests.support.ubx import rtcm_frame


def sentence(text, end="\r\n"):
    return f"${text}*{calc_checksum(text)}{end}".encode()


UBX, RTCM, NMEA = ubx_frame(1, 2, b"payload"), rtcm_frame(b"\x3e\xd0abc"), sentence("GPTXT,01,hello")
HEADERS = [
    b"\xb5",
    b"\xb5\x62",
    b"\xb5\x62\x02\x15\x00\x1f",
    b"\xd3",
    b"\xd3\x03\xff",
    b"\xd3\0\0",
    b"$GP",
    b"\n",
]

frames = st.one_of(
    st.binary(max_size=80).map(lambda payload: ubx_frame(2, 0x15, payload)),
    st.binary(max_size=80).map(rtcm_frame),
    st.text("0123456789,.NE", max_size=60).map(lambda text: sentence("GNGGA," + text)),
)
noise = st.lists(st.one_of(st.binary(max_size=12), st.sampled_from(HEADERS)), max_size=6).map(b"".join)


def split(stream, cuts=()):
    framer, edges = Framer(), [0, *sorted(cuts), len(stream)]
    found = [frame for start, end in pairwise(edges) for frame in framer.feed(stream[start:end])]
    return [frame.data for frame in found + framer.flush()], framer.tally


@given(st.binary(max_size=300))
def test_crc_agrees_with_pyrtcm(message):
    assert crc24q(message) == calc_crc24q(message)


@given(st.binary(max_size=300))
def test_the_ubx_checksum_agrees_with_pyubx2(payload):
    frame = ubx_frame(1, 2, payload)
    assert frame[-2:] == pyubx2.calc_checksum(frame[2:-2])


def little(number, size):
    return number.to_bytes(size, "little")


def sbf_block(payload):
    body = little(4027, 2) + little(8 + 4 * len(payload), 2) + 4 * payload
    return b"$@" + little(binascii.crc_hqx(body, 0), 2) + body


def novatel_log(payload):
    body = b"\xaa\x44\x12\x1c" + bytes(4) + little(len(payload), 2) + bytes(18) + payload
    return body + little(zlib.crc32(body, 0xFFFFFFFF) ^ 0xFFFFFFFF, 4)


def is_frame(data):
    if data.startswith(b"\xb5\x62"):
        return data[4:6] == little(max(len(data) - 8, 0), 2) and data[6:][-2:] == pyubx2.calc_checksum(
            data[2:-2]
        )
    if data.startswith(b"\xd3"):
        return int.from_bytes(data[1:3]) == len(data) - 6 and calc_crc24q(data) == 0
    if data.startswith(b"$@"):
        return data == sbf_block(data[8 : 8 + (len(data) - 8) // 4])
    if data.startswith(b"\xaa"):
        return data == novatel_log(data[28:-4])
    text = re.fullmatch(rb"\$([ -#%-~]{3,})\*(\w\w)\r?\n", data)
    return bool(text) and calc_checksum(text[1].decode()) == text[2].decode().upper()


def by_brute_force(stream):
    found, starts = [], []
    for end in range(1, len(stream) + 1):
        if frame := next((stream[start:end] for start in starts if is_frame(stream[start:end])), None):
            found, starts = [*found, frame], []
        elif stream[end - 1] in b"\xb5\xd3$\xaa":
            starts.append(end - 1)
    return found


any_frame = frames | st.binary(max_size=9).map(sbf_block) | st.binary(max_size=30).map(novatel_log)
cut_frame = st.builds(lambda frame, size: frame[:size], any_frame, st.integers(1, 20))
nested_frame = any_frame.map(rtcm_frame)


@given(st.lists(any_frame | cut_frame | nested_frame | noise, max_size=8).map(b"".join))
def test_the_frames_are_those_of_a_search_by_brute_force(stream):
    assert [frame.data for frame in Framer().feed(stream)] == by_brute_force(stream)


def test_protocols_are_told_apart():
    assert Framer().feed(NMEA + UBX + RTCM) == [
        (Protocol.NMEA, NMEA),
        (Protocol.UBX, UBX),
        (Protocol.RTCM3, RTCM),
    ]


@given(st.lists(st.tuples(noise, frames), max_size=8), noise, st.lists(st.integers(0, 900), max_size=20))
def test_any_split_of_noisy_frames_gives_those_frames_and_one_tally(pieces, tail, cuts):
    stream = b"".join(gap + frame for gap, frame in pieces) + tail
    whole = split(stream)
    assert whole[0] == [frame for _, frame in pieces]
    assert whole[1].skipped_bytes == sum(len(gap) for gap, _ in pieces) + len(tail)
    assert split(stream, cuts) == whole
    assert split(stream, range(len(stream))) == whole


@pytest.mark.parametrize("victim", [UBX, RTCM, NMEA])
def test_a_corrupt_frame_costs_no_other(victim):
    others = [UBX, RTCM, NMEA]
    for place in range(len(victim) - 2):
        flipped = victim[:place] + bytes([victim[place] ^ 0x11]) + victim[place + 1 :]
        for damaged in flipped, victim[:place], victim[:place] + victim[place + 1 :]:
            assert split(b"".join([*others, damaged, *others]))[0] == others * 2


def test_damage_is_counted_by_protocol():
    _, tally = split(UBX[:-1] + b"\0" + RTCM[:-1] + b"\0" + NMEA.replace(b"hello", b"jello") + UBX + UBX[:9])
    assert tally.damaged == {
        "UBX bad checksum": 1, "RTCM 3 bad checksum": 1, "NMEA bad checksum": 1, "UBX cut off": 1,
    }  # fmt: skip
    assert "end inside a frame" in tally.warnings[0]


@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize("frame", [UBX, RTCM, NMEA])
def test_a_false_header_delays_nothing(header, frame):
    assert [found.data for found in Framer().feed(header + frame)] == [frame]


def test_a_cut_frame_whose_checksum_fits_by_chance_swallows_nothing():
    assert split(ubx_frame(2, 0x15, b"cut" + RTCM + UBX))[0] == [RTCM, UBX]


def test_sentences_as_devices_write_them():
    lower_case = b"$GPTXT,01,j*" + calc_checksum("GPTXT,01,j").lower().encode() + b"\r\n"
    sentences = [sentence("GPTXT,a", "\n"), lower_case, sentence("PUBX,03" + ",12" * 200)]
    assert split(b"".join(sentences))[0] == sentences
    assert split(sentence("GPTXT,last", ""))[0] == [sentence("GPTXT,last", "\n")]


def test_the_longest_frames_pass():
    longest = [ubx_frame(2, 0x15, bytes(16 + 255 * 32)), rtcm_frame(bytes(1023))]
    assert split(b"".join(longest * 9), range(0, 80_000, 997))[0] == longest * 9


@pytest.mark.parametrize(
    "pattern", [*HEADERS, b"$", b"\xd3\x03", b"$" + b"A" * 2000, b"\xd3\0\5" + rtcm_frame(b"")]
)
def test_endless_false_headers_take_bounded_memory_and_linear_time(pattern):
    def cost_s(size):
        framer, stream, start = Framer(), pattern * (size // len(pattern)), time.process_time()
        for place in range(0, len(stream), 30_000):
            framer.feed(stream[place : place + 30_000])
            assert framer.held_bytes < LONGEST_FRAME_BYTES
        assert framer.feed(UBX)[-1].data == UBX
        return time.process_time() - start

    gc.disable()  # its passes depend on what other tests left behind
    try:
        assert cost_s(20_000) * 24 + 0.2 > cost_s(160_000)
    finally:
        gc.enable()


def test_real_mixed_log_agrees_with_pyubx2(data):
    stream = (data / "formats/ubx/hongkong-20240925.ubx").read_bytes()
    assert split(stream)[0] == [raw for raw, _ in UBXReader(io.BytesIO(stream), parsing=False)]


def test_every_intact_frame_of_a_lossy_log_is_found(data):
    stream = (data / "pairs/galway-static/base.ubx").read_bytes()
    intact = []
    for start in (place for place, byte in enumerate(stream[:-6]) if byte in (0xB5, 0xD3)):
        if stream[start : start + 2] == b"\xb5\x62":
            frame = stream[start : start + 8 + int.from_bytes(stream[start + 4 : start + 6], "little")]
            intact += [frame] * (frame == ubx_frame(frame[2], frame[3], frame[6:-2]))
        elif stream[start] == 0xD3 and stream[start + 1] < 4:
            frame = stream[start : start + 6 + int.from_bytes(stream[start + 1 : start + 3])]
            intact += [frame] * (crc24q(frame) == 0)
    found, tally = split(stream)
    assert found == intact
    assert len(found) > 9000 and tally.skipped_bytes > len(stream) / 5
    assert split(stream, random.Random(1).sample(range(len(stream)), 5000)) == (found, tally)
