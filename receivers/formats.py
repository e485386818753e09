"""Telling a file's format by its first bytes."""

import re
from enum import StrEnum


class Format(StrEnum):
    STREAM = "receiver or correction log"
    RINEX_OBSERVATION = "RINEX observation"
    RINEX_NAVIGATION = "RINEX navigation"
    ANTEX = "ANTEX"
    RINEX_METEO = "RINEX meteorological"
    RINEX_CLOCK = "RINEX clock"
    IONEX = "IONEX"
    SP3 = "SP3"
    BIAS_SINEX = "bias SINEX"
    TROPOSPHERE_SINEX = "troposphere SINEX"
    SINEX = "SINEX"
    ERP = "ERP"
    DCB = "DCB"
    BLQ = "BLQ"
    SBAS = "SBAS message"
    # The rest give no records.
    YUMA = "YUMA almanac"
    HTML = "HTML"
    RECORDING = "daemon recording"


_HATANAKA = rb"[^\n]{0,80}CRINEX VERS"
_RINEX = rb"[0-9.,]+ +%s[^\n]{0,60}RINEX VERSION / TYPE"
_FIRST_LINES = {
    _HATANAKA: Format.RINEX_OBSERVATION,
    _RINEX % b"O": Format.RINEX_OBSERVATION,
    _RINEX % b"M": Format.RINEX_METEO,
    _RINEX % b"C": Format.RINEX_CLOCK,
    _RINEX % b"[NGHEJL]": Format.RINEX_NAVIGATION,
    rb"[^\n]{0,80}ANTEX VERSION|START OF ANTENNA": Format.ANTEX,
    rb"[^\n]{0,80}IONEX VERSION": Format.IONEX,
    rb"#[a-d ][PV ]\d{4} ": Format.SP3,
    rb"%=BIA": Format.BIAS_SINEX,
    rb"%=TRO": Format.TROPOSPHERE_SINEX,
    rb"%=SNX": Format.SINEX,
    rb"([ -~]*\n){0,8} *MJD +X\S* +Y\S* +UT1": Format.ERP,
    rb"([ -~]*\n){0,8} *DIFFERENTIAL \([PC][12]-[PC][12]\) CODE BIASES": Format.DCB,
    rb"\$\$ +Ocean loading|([ -~]*\n){1,60}( +\d?\.\d{5}){11}": Format.BLQ,
    rb"([ -~]*\n){0,8}(\d+[ \t]+){3}((\d+[ \t]+){5}|\d+ *: *)[0-9a-f]{57}": Format.SBAS,
    rb"\*+ +Week +\d+ almanac": Format.YUMA,
    rb"<!doctype html|<html": Format.HTML,
    rb"rtengine-recording \d": Format.RECORDING,
}


def format_of(head: bytes) -> Format:
    """Takes the start of the file as UTF-8. What is no known text is taken for a log."""
    matches = (kind for pattern, kind in _FIRST_LINES.items() if re.match(pattern, head.lstrip(), re.I))
    return next(matches, Format.STREAM)


def is_hatanaka(head: bytes) -> bool:
    return re.match(_HATANAKA, head.lstrip()) is not None
