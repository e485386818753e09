"""The compiled MSM loop, field by field against pyrtcm, on real frames and on those of our encoder."""

import math

import numpy as np
import pytest
from pyrtcm import RTCMReader

from receivers.model.signals import SYSTEM_LETTERS, signal_name
from receivers.rtcm3 import kernels
from receivers.rtcm3.encoder import MsmEncoder
from receivers.rtcm3.header import KINDS, read_header
from receivers.rtcm3.tables import EXTENDED_LOCK_S, LEGACY_LOCK_S, LOCK_S
from tests.support.rtcm import NOON, frames_of, made_epoch, number_of

LIGHT_MS = 299_792.458


def valid(value, lowest):
    return math.nan if math.isclose(value, lowest) else value


def expected_cells(frame):
    """By signal name: range (m), phase range (m), rate (m/s), C/N0, least lock time, half-cycle flag."""
    fields, kind = vars(RTCMReader.parse(frame)), KINDS[number_of(frame)]
    fine = kind.msm_level >= 6
    code, phase, lock, cn0 = (
        ("DF405", "DF406", "DF407", "DF408") if fine else ("DF400", "DF401", "DF402", "DF403")
    )
    places = {fields[f"PRN_{index:02d}"]: f"_{index:02d}" for index in range(1, fields["NSat"] + 1)}
    cells = {}
    for cell in (f"_{index:02d}" for index in range(1, fields["NCell"] + 1)):
        prn = fields["CELLPRN" + cell]
        letter, satellite = SYSTEM_LETTERS[kind.system], places[prn]
        rough_ms = valid(fields["DF397" + satellite], 255) + fields["DF398" + satellite]
        rate = valid(fields.get("DF399" + satellite, -8192), -8192) + valid(
            fields.get("DF404" + cell, 0), -1.6384
        )
        number = int(prn) - {"J": 192, "S": 100}.get(letter, 0)
        cells[f"{letter}{number:02d} {fields['CELLSIG' + cell]}"] = (
            (rough_ms + valid(fields[code + cell], -(2**-10))) * LIGHT_MS,
            (rough_ms + valid(fields[phase + cell], -(2**-8))) * LIGHT_MS,
            rate,
            fields[cn0 + cell] or math.nan,
            (EXTENDED_LOCK_S if fine else LOCK_S)[fields[lock + cell]],
            2 * fields["DF420" + cell],
        )
    return {name: cell for name, cell in cells.items() if not np.isnan(cell[:2]).all()}


def check(frame):
    kind, table = KINDS[number_of(frame)], np.empty(64, kernels.CELL)
    assert read_header(kind, frame)
    rows = kernels.read_msm(
        np.frombuffer(frame, np.uint8), int(kind.system), kind.msm_level, np.zeros(448), table, 0
    )
    expected = expected_cells(frame)
    assert [signal_name(int(signal)) for signal in table["signal"][:rows]] == list(expected)
    for row, cell in zip(table, expected.values(), strict=False):
        wavelength_m = LIGHT_MS * 1000 / row["frequency_hz"]
        row["phase_cycles"] *= wavelength_m
        row["doppler_hz"] *= -wavelength_m
        columns = ["pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "lock_at_least_s", "flags"]
        np.testing.assert_allclose(row[columns].tolist(), cell, rtol=0, atol=1e-6)
    return rows


@pytest.mark.parametrize(
    "name",
    ["pygpsdata-NTRIP-USCL00CHL0.log", "ublox-zed-f9r.log", "china-net-01.rtcm3", "20221213-010900.rtcm"],
)
def test_real_frames(data, name):
    frames = frames_of((data / "formats/rtcm3" / name).read_bytes())
    usable = [f for f in frames if (kind := KINDS.get(number_of(f))) and kind.msm_level >= 4]
    assert sum(check(frame) for frame in usable[:14]) > 100


@pytest.mark.parametrize("level", [4, 5, 6, 7])
def test_pyrtcm_reads_what_the_encoder_meant(level):
    epoch = made_epoch(NOON, "G01 1C,G32 5Q,R03 2P,E36 8Q,C63 1P,J02 6L,S23 1C,I04 5A")
    frames = frames_of(MsmEncoder(7, level).encode(epoch))
    cells = {name: cell for frame in frames for name, cell in expected_cells(frame).items()}
    assert list(cells) == [signal_name(signal) for signal in epoch.signal]
    range_m, phase_m, *_ = np.array(list(cells.values())).T
    np.testing.assert_allclose(range_m, epoch.pseudorange_m, rtol=0, atol=0.01)
    np.testing.assert_allclose(
        phase_m, epoch.phase_cycles * LIGHT_MS * 1000 / epoch.frequency_hz, rtol=0, atol=3e-4
    )
    assert sum(check(frame) for frame in frames) == len(epoch)


def test_lock_times_are_the_standards():
    assert LOCK_S[[0, 1, 15, 16]].tolist() == [0, 0.032, 524.288, math.inf]
    assert EXTENDED_LOCK_S[[63, 64, 95, 96, 128, 704]].tolist() == [
        0.063,
        0.064,
        0.126,
        0.128,
        0.256,
        67108.864,
    ]
    assert LEGACY_LOCK_S[[23, 24, 47, 48, 72, 96, 120, 126, 127]].tolist() == [
        23,
        24,
        70,
        72,
        168,
        360,
        744,
        936,
        937,
    ]
