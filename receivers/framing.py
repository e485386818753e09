"""Split one byte stream that mixes UBX, SBF, NovAtel logs, RTCM 3, NMEA and noise into checked frames.

Of all the intact frames that start after the last one, the one that *ends* first is taken. So a frame comes
out with its last byte whatever false or cut-off header precedes it, the result does not depend on how the
stream was split into reads, and a damaged frame whose checksum happens to fit cannot swallow its neighbours.
The price: a frame that carries another whole frame in its payload yields the inner one.
But an SBF block that is meant to carry other data is not searched: a base's RTCM is not the rover's.

A further protocol needs a member of `Protocol`, its first bytes, and a branch in `_claimed_length` and in
`_is_intact`.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import ByteArray, IntArray
from receivers.model.records import Tally


class Protocol(StrEnum):
    UBX = "UBX"
    RTCM3 = "RTCM 3"
    NMEA = "NMEA"
    SBF = "SBF"
    NOVATEL = "NovAtel"


class Frame(NamedTuple):
    protocol: Protocol
    data: bytes  # from the first sync byte to the checksum, or to NMEA's line feed


_PROTOCOLS = tuple(Protocol)
_UBX, _RTCM3, _NMEA, _SBF, _NOVATEL = range(5)
_PROTOCOL_BY_FIRST_BYTE = np.full(256, -1, np.int64)
_PROTOCOL_BY_FIRST_BYTE[[0xB5, 0xD3, 0x24, 0xAA]] = _UBX, _RTCM3, _NMEA, _NOVATEL
_STARTS = {
    Protocol.UBX: (b"\xb5\x62",),
    Protocol.RTCM3: (b"\xd3\0", b"\xd3\1", b"\xd3\2", b"\xd3\3"),
    Protocol.NMEA: (b"$G", b"$P"),
    Protocol.SBF: (b"$@",),
    Protocol.NOVATEL: (b"\xaa\x44\x12", b"\xaa\x44\x13"),
}
_SBF_WRAPPERS = (5919, 4075, 4097, 4236)  # DiffCorrIn, ASCIIIn, EncapsulatedOutput, RawDataIn
_NOT_A_FRAME, _UNDECIDED = 0, -1

LONGEST_FRAME_BYTES = 8192  # of UBX and SBF; RXM-RAWX with 255 signals has 8184
LONGEST_NOVATEL_BYTES = 32_768  # RANGE with all 555 channels has 24 456
_LONGEST_SENTENCE_BYTES = 1024  # the standard says 82; u-blox's PUBX,03 lists every satellite
_SHORTEST_FRAME_BYTES = 6
_BLOCK_BYTES = 65_536
# The columns of the frames found. Rows with named fields are slower to turn into a list.
_PROTOCOL, _START, _END = range(3)


def _crc24q_table() -> IntArray:
    table = np.arange(256, dtype=np.int64) << 16
    for _ in range(8):
        table = (table << 1) ^ (table >> 23) * 0x1864CFB
    return table


def _crc16_table() -> IntArray:
    """CRC-CCITT, as in SBF."""
    table = np.arange(256, dtype=np.int64) << 8
    for _ in range(8):
        table = (table << 1) ^ (table >> 15) * 0x11021
    return table


def _crc32_table() -> IntArray:
    """Zip's polynomial, lowest bit first; NovAtel inverts neither the start nor the result."""
    table = np.arange(256, dtype=np.int64)
    for _ in range(8):
        table = (table >> 1) ^ (table & 1) * 0xEDB88320
    return table


_CRC24Q_TABLE, _CRC16_TABLE, _CRC32_TABLE = _crc24q_table(), _crc16_table(), _crc32_table()


@kernel
def _crc24q(data: ByteArray, start: int, end: int) -> int:
    """A test holds it to pyrtcm."""
    crc = 0
    for place in range(start, end):
        crc = ((crc << 8) & 0xFFFFFF) ^ _CRC24Q_TABLE[(crc >> 16) ^ data[place]]
    return crc


@kernel
def _fletcher(data: ByteArray, start: int, end: int) -> int:
    """The checksum of UBX. A test holds it to pyubx2."""
    first = second = 0
    for place in range(start, end):
        first += data[place]
        second += first
    return (first & 0xFF) | (second & 0xFF) << 8


def crc24q(data: bytes) -> int:
    """The CRC of RTCM 3, Galileo and SBAS. It is 0 over a message with its own CRC appended."""
    return _crc24q(np.frombuffer(bytes(data), np.uint8), 0, len(data))


def ubx_frame(message_class: int, message_id: int, payload: bytes) -> bytes:
    """Wrap a payload in UBX's header and checksum."""
    body = bytes((message_class, message_id)) + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + body + _fletcher(np.frombuffer(body, np.uint8), 0, len(body)).to_bytes(2, "little")


@subkernel
def _protocol_at(data: ByteArray, start: int) -> int:
    protocol = int(_PROTOCOL_BY_FIRST_BYTE[data[start]])
    return _SBF if protocol == _NMEA and start + 1 < len(data) and data[start + 1] == 0x40 else protocol


@subkernel
def _sentence_length(data: ByteArray, start: int) -> int:
    """A sentence is `$`, printable text, `*`, two characters, and LF or CR LF."""
    for place in range(start + 1, start + _LONGEST_SENTENCE_BYTES):
        if place >= len(data):
            return _UNDECIDED
        byte = data[place]
        if byte == 0x0A:
            star = place - 4 if data[place - 1] == 0x0D else place - 3
            return place + 1 - start if star > start + 3 and data[star] == 0x2A else _NOT_A_FRAME
        if byte == 0x24 or byte > 0x7E or (byte < 0x20 and byte != 0x0D):
            break
    return _NOT_A_FRAME


@subkernel
def _novatel_length(data: ByteArray, start: int) -> int:
    if data[start + 1] != 0x44:
        return _NOT_A_FRAME
    if data[start + 2] == 0x13:  # the short header of inertial logs
        return 16 + int(data[start + 3])
    if data[start + 2] != 0x12 or data[start + 3] < 28:
        return _NOT_A_FRAME
    if start + 10 > len(data):
        return _UNDECIDED
    length = int(data[start + 3]) + int(data[start + 8]) + 256 * int(data[start + 9]) + 4
    return length if length <= LONGEST_NOVATEL_BYTES else _NOT_A_FRAME


@subkernel
def _claimed_length(data: ByteArray, start: int, protocol: int) -> int:
    if protocol == _NMEA:
        return _sentence_length(data, start)
    if start + _SHORTEST_FRAME_BYTES > len(data):
        return _UNDECIDED
    if protocol == _NOVATEL:
        return _novatel_length(data, start)
    if protocol == _SBF:
        if start + 8 > len(data):
            return _UNDECIDED
        length = int(data[start + 6]) + 256 * int(data[start + 7])
        return length if length % 4 == 0 and 8 <= length <= LONGEST_FRAME_BYTES else _NOT_A_FRAME
    if protocol == _UBX:
        length = 8 + int(data[start + 4]) + 256 * int(data[start + 5])
        return length if data[start + 1] == 0x62 and length <= LONGEST_FRAME_BYTES else _NOT_A_FRAME
    # RTCM 10403.3, 4.2: a receiver shall ignore the six reserved bits before the length.
    return 6 + 256 * int(data[start + 1] & 3) + int(data[start + 2])


@subkernel
def _hex_value(character: int) -> int:
    if 0x30 <= character <= 0x39:
        return character - 0x30
    return (character | 0x20) - 0x57 if 0x61 <= (character | 0x20) <= 0x66 else 256


@subkernel
def _is_intact(data: ByteArray, start: int, end: int, protocol: int) -> bool:
    if protocol == _UBX:
        return _fletcher(data, start + 2, end - 2) == int(data[end - 2]) + 256 * int(data[end - 1])
    if protocol == _RTCM3:
        return _crc24q(data, start, end) == 0
    crc = 0
    if protocol == _SBF:
        for place in range(start + 4, end):
            crc = ((crc << 8) & 0xFFFF) ^ _CRC16_TABLE[(crc >> 8) ^ data[place]]
        return crc == int(data[start + 2]) + 256 * int(data[start + 3])
    if protocol == _NOVATEL:
        for place in range(start, end):
            crc = (crc >> 8) ^ _CRC32_TABLE[(crc ^ data[place]) & 0xFF]
        return crc == 0
    star = end - 5 if data[end - 2] == 0x0D else end - 4
    parity = 0
    for place in range(start + 1, star):
        parity ^= data[place]
    return parity == 16 * _hex_value(data[star + 1]) + _hex_value(data[star + 2])


@subkernel
def _is_wrapper(data: ByteArray, start: int) -> bool:
    return int(data[start + 4]) + 256 * int(data[start + 5] & 0x1F) in _SBF_WRAPPERS


@subkernel
def _first_to_end(data: ByteArray, begin: int, checked: int) -> tuple[int, int]:
    """The next frame's start and end; without one, twice the place from which one may still come."""
    best_start, best_end, waiting = -1, len(data) + 1, len(data)
    start = begin
    while start < min(best_end, len(data)):
        if _PROTOCOL_BY_FIRST_BYTE[data[start]] >= 0:
            protocol = _protocol_at(data, start)
            length = _claimed_length(data, start, protocol)
            end = start + length
            if length == _UNDECIDED or end > len(data):
                waiting = min(waiting, start)
            elif length > 0 and checked < end < best_end and _is_intact(data, start, end, protocol):
                best_start, best_end = start, end
            if protocol == _SBF and length > 0 and _is_wrapper(data, start):
                start = end - 1
        start += 1
    return (waiting, waiting) if best_start < 0 else (best_start, best_end)


@kernel
def _split(data: ByteArray, checked: int, damaged_end: int, found: IntArray) -> tuple[int, int, int]:
    """Fill `found` with the frames in `data`; an end of 0 marks a damaged frame.

    No frame that ends within the first `checked` bytes is intact. Headers before `damaged_end` lie inside a
    damaged frame that is already counted. Returns the rows, the bytes dealt with, and the new `damaged_end`.
    A test holds it to a search by brute force, with the checksums of other libraries.
    """
    rows = place = int(np.int64(0))  # a literal 0 would have all that is called compiled twice
    while True:
        start, end = _first_to_end(data, place, checked)
        for skipped in range(place, start):
            protocol = _protocol_at(data, skipped)
            if protocol >= 0 and skipped >= damaged_end:
                length = _claimed_length(data, skipped, protocol)
                if length > 0 and not (protocol == _RTCM3 and data[skipped + 1] > 3):  # which is mostly noise
                    frame = found[rows]
                    frame[_PROTOCOL], frame[_START], frame[_END] = protocol, skipped, 0
                    rows += 1
                    damaged_end = skipped + length
        if start == end:
            return rows, end, max(damaged_end - end, 0)
        frame = found[rows]
        frame[_PROTOCOL], frame[_START], frame[_END] = _protocol_at(data, start), start, end
        rows += 1
        place = damaged_end = end


class Framer:
    """Holds back less than the longest frame. Damaged frames and skipped bytes go to the tally."""

    def __init__(self, tally: Tally | None = None) -> None:
        self.tally = Tally() if tally is None else tally
        self._held = b""
        self._damaged_end = 0

    @property
    def held_bytes(self) -> int:
        return len(self._held)

    def feed(self, data: bytes) -> list[Frame]:
        frames: list[Frame] = []
        for start in range(0, len(data), _BLOCK_BYTES):
            self._feed_block(self._held + data[start : start + _BLOCK_BYTES], frames)
        return frames

    def flush(self) -> list[Frame]:
        """End the stream. Only a last sentence without its line end can still come out."""
        frames = self.feed(b"\n") if self._ends_in_sentence() else []
        if cut := [protocol for protocol, starts in _STARTS.items() if self._held.startswith(starts)]:
            self.tally.damaged[f"{cut[0]} cut off"] += 1
            warning = "the data end inside a frame, which was left out"
            if warning not in self.tally.warnings:
                self.tally.warnings.append(warning)
        self.tally.skipped_bytes += len(self._held)
        self._held, self._damaged_end = b"", 0
        return frames

    def _ends_in_sentence(self) -> bool:
        line = self._held[self._held.rfind(b"$") :] + b"\n"
        return Framer().feed(line) == [Frame(Protocol.NMEA, line)]

    def _feed_block(self, data: bytes, frames: list[Frame]) -> None:
        # A damaged frame may be cut to one byte, but then a whole one follows before the next is counted.
        found = np.empty((2 * len(data) // _SHORTEST_FRAME_BYTES + 2, 3), np.int64)
        rows, done, self._damaged_end = _split(
            np.frombuffer(data, np.uint8), len(self._held), self._damaged_end, found
        )
        skipped = done
        for protocol, start, end in found[:rows].tolist():
            if end:
                frames.append(Frame(_PROTOCOLS[protocol], data[start:end]))
                skipped -= end - start
            else:
                self.tally.damaged[f"{_PROTOCOLS[protocol]} bad checksum"] += 1
        self.tally.skipped_bytes += skipped
        self._held = data[done:]
