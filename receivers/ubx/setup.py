"""Switch on a u-blox receiver's raw output and make room for it: in RAM, and only on our port."""

import asyncio
import struct
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import NamedTuple

from receivers.framing import Frame, ubx_frame
from receivers.links.conversation import Conversation
from receivers.links.serial_port import SerialLink

ANSWER_S = 1.0  # the interface descriptions promise an acknowledgement within this
_ATTEMPTS = 3

_MON_VER, _MON_COMMS = b"\x0a\x04", b"\x0a\x36"
_CFG_PRT, _CFG_MSG, _CFG_VALSET = b"\x06\x00", b"\x06\x01", b"\x06\x8a"
_CFG_RATE = b"\x06\x08"
_ACK, _NAK = b"\x05\x01", b"\x05\x00"
RAWX, SFRBX = b"\x02\x15", b"\x02\x13"
# CFG-MSGOUT-UBX_RXM_RAWX_I2C and CFG-MSGOUT-UBX_RXM_SFRBX_I2C; the others follow in `Port`'s order.
_RATE_KEYS = (0x209102A4, 0x20910231)
# CFG-UART1OUTPROT-NMEA and CFG-UART1-BAUDRATE; UART2's follow at these steps.
_NMEA_KEY, _NMEA_KEY_STEP, _BAUD_KEY, _BAUD_KEY_STEP = 0x10740002, 0x20000, 0x40520001, 0x10000
_PERIOD_KEY = 0x30210001  # CFG-RATE-MEAS
# GPS L5 is marked unhealthy until its constellation is whole. This lets L1's health stand for it.
_L5_HEALTH_KEY = 0x10320001
_NMEA_BIT = 2  # of CFG-PRT's outProtoMask
_PORT_SETTINGS = struct.Struct("<8sIHH4s")
# RAWX with 90 signals, and a second's SFRBX. The line should stay a fifth empty, at ten bits a byte.
_EPOCH_BYTES, _NAVIGATION_BYTES_S, _BAUD_A_BYTE = 2900, 1200, 12.5
_FASTER_BAUDS = 115_200, 230_400, 460_800, 921_600
_SWITCH_S = 0.3
_RAM_LAYER = 1
_FIRST_PROTOCOL_WITH_KEYS = 27.0
_TEXTS_START, _TEXT_BYTES = 40, 30

_Command = tuple[bytes, bytes]  # the class and the ID, and the payload


class Port(IntEnum):
    I2C = 0
    UART1 = 1
    UART2 = 2
    USB = 3
    SPI = 4


class Outcome(StrEnum):
    ENABLED = "enabled"
    REFUSED = "refused"
    UNACKNOWLEDGED = "unacknowledged"
    NOT_UBLOX = "not_ublox"


@dataclass(frozen=True, slots=True)
class Setup:
    outcome: Outcome
    model: str | None = None
    baud: int | None = None  # if it was changed


@dataclass(frozen=True, slots=True)
class Wishes:
    rate_hz: float | None = None  # None leaves it
    baud: int | None = None  # None is the slowest that is enough
    # The speed at which we hear it. None if that is not ours to change.
    present_baud: int | None = None

    @property
    def new_baud(self) -> int | None:
        if self.present_baud is None:
            return None
        needed = (_EPOCH_BYTES * max(self.rate_hz or 1, 1) + _NAVIGATION_BYTES_S) * _BAUD_A_BYTE
        enough = next((each for each in (self.present_baud, *_FASTER_BAUDS) if each >= needed), None)
        wanted = self.baud or enough or _FASTER_BAUDS[-1]
        return None if wanted == self.present_baud else wanted


def is_message(frame: Frame, identity: bytes) -> bool:
    return frame.data.startswith(b"\xb5\x62" + identity)


async def enable_raw_output(conversation: Conversation, likely_port: Port, wishes: Wishes) -> Setup:
    """`likely_port` serves if the receiver does not say which of its ports this is."""
    version = await _poll(conversation, _MON_VER, _ATTEMPTS)
    if version is None:
        return Setup(Outcome.NOT_UBLOX)
    facts = _facts(version)
    plan = _by_keys if _protocol_version(facts) >= _FIRST_PROTOCOL_WITH_KEYS else _by_messages
    steps, baud = await plan(conversation, likely_port, wishes), None
    # Room comes first: a full line drops acknowledgements too.
    for command in steps.optional:
        await _command(conversation, *command)
    if steps.speed and await _change_speed(conversation, steps.speed, wishes):
        baud = wishes.new_baud
    for command in steps.needed:
        if (outcome := await _command(conversation, *command)) is not Outcome.ENABLED:
            break
    return Setup(outcome, facts.get("MOD"), baud)


class _Steps(NamedTuple):
    optional: list[_Command]
    speed: _Command | None
    needed: list[_Command]


def _set(*values: tuple[int, int]) -> _Command:
    """Bits 28 to 30 of a key give the size of its value."""
    forms = {1: "<IB", 2: "<IB", 3: "<IH", 4: "<II"}
    items = (struct.pack(forms[key >> 28], key, value) for key, value in values)
    return _CFG_VALSET, bytes((0, _RAM_LAYER, 0, 0)) + b"".join(items)


async def _by_keys(conversation: Conversation, likely_port: Port, wishes: Wishes) -> _Steps:
    """One refused key refuses its whole command, so each wish has its own."""
    port, speed = await _own_port(conversation, likely_port), None
    optional = [_set((_L5_HEALTH_KEY, 1))]
    if port in (Port.UART1, Port.UART2):
        second = port - Port.UART1
        optional.insert(0, _set((_NMEA_KEY + second * _NMEA_KEY_STEP, 0)))
        speed = _set((_BAUD_KEY + second * _BAUD_KEY_STEP, wishes.new_baud)) if wishes.new_baud else None
    optional += [_set((_PERIOD_KEY, round(1000 / wishes.rate_hz)))] if wishes.rate_hz else []
    return _Steps(optional, speed, [_set(*((key + port, 1) for key in _RATE_KEYS))])


async def _by_messages(conversation: Conversation, likely_port: Port, wishes: Wishes) -> _Steps:
    """Generation 8. The short forms of CFG-PRT and CFG-MSG concern the port that they came through."""
    optional, speed = list[_Command](), None
    settings = None if likely_port is Port.USB else await _poll(conversation, _CFG_PRT, 1)
    if settings and len(settings) == _PORT_SETTINGS.size and settings[0] in (Port.UART1, Port.UART2):
        head, baud, incoming, outgoing, tail = _PORT_SETTINGS.unpack(settings)
        rest = incoming, outgoing & ~_NMEA_BIT, tail
        optional.append((_CFG_PRT, _PORT_SETTINGS.pack(head, baud, *rest)))
        speed = (_CFG_PRT, _PORT_SETTINGS.pack(head, wishes.new_baud, *rest)) if wishes.new_baud else None
    if wishes.rate_hz:
        optional.append((_CFG_RATE, struct.pack("<3H", round(1000 / wishes.rate_hz), 1, 1)))
    return _Steps(optional, speed, [(_CFG_MSG, message + b"\1") for message in (RAWX, SFRBX)])


async def _change_speed(conversation: Conversation, command: _Command, wishes: Wishes) -> bool:
    """Its acknowledgement may come at either speed, so a poll at the new one is the proof."""
    link = conversation.link
    if not (isinstance(link, SerialLink) and wishes.new_baud and wishes.present_baud):
        return False
    link.write(ubx_frame(command[0][0], command[0][1], command[1]))
    await asyncio.sleep(_SWITCH_S)
    link.set_baud(wishes.new_baud)
    if await _poll(conversation, _MON_VER, _ATTEMPTS) is None:
        link.set_baud(wishes.present_baud)
        return False
    return True


def _facts(version: bytes) -> dict[str, str]:
    """MON-VER's extensions read "PROTVER=27.31" or, before firmware 3, "PROTVER 15.00"."""
    facts = {}
    for start in range(_TEXTS_START, len(version), _TEXT_BYTES):
        raw = version[start : start + _TEXT_BYTES].partition(b"\0")[0]
        text = "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in raw)
        name, _, value = text.replace("=", " ", 1).partition(" ")
        facts[name] = value
    return facts


def _protocol_version(facts: dict[str, str]) -> float:
    try:
        return float(facts.get("PROTVER", 0))
    except ValueError:
        return 0.0


async def _own_port(conversation: Conversation, likely_port: Port) -> Port:
    """New firmware counts it from 1 in bits 2 to 4 of MON-COMMS's txErrors; old answers a CFG-PRT poll."""
    state = await _poll(conversation, _MON_COMMS, 1)
    if state and len(state) > 2 and 1 <= (number := state[2] >> 2 & 7) <= len(Port):
        return Port(number - 1)
    settings = await _poll(conversation, _CFG_PRT, 1)
    return Port(settings[0]) if settings and settings[0] < len(Port) else likely_port


async def _poll(conversation: Conversation, identity: bytes, attempts: int) -> bytes | None:
    def answers(frame: Frame) -> bool:
        return is_message(frame, identity) and len(frame.data) > 8  # an echo of the poll is no answer

    for _ in range(attempts):
        if frame := await conversation.ask(ubx_frame(identity[0], identity[1], b""), answers, ANSWER_S):
            return frame.data[6:-2]
    return None


async def _command(conversation: Conversation, identity: bytes, payload: bytes) -> Outcome:
    def answers(frame: Frame) -> bool:
        return (is_message(frame, _ACK) or is_message(frame, _NAK)) and frame.data[6:8] == identity

    for _ in range(_ATTEMPTS):
        if frame := await conversation.ask(ubx_frame(identity[0], identity[1], payload), answers, ANSWER_S):
            return Outcome.ENABLED if is_message(frame, _ACK) else Outcome.REFUSED
    return Outcome.UNACKNOWLEDGED
