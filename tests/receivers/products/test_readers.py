"""The readers of products, on real files, with values read off the files' text."""

import gzip
import math
import random

import numpy as np
import pytest

from receivers.files import open_recording
from receivers.formats import Format
from receivers.model.records import InputError
from receivers.model.signals import parse_code, parse_satellite
from receivers.model.time import from_calendar
from receivers.products.readers import READERS
from rtengine.batch.inventory import describe
from tests.support.products import REYKJAVIK_BLQ

METRES_A_NANOSECOND = 0.299792458
SMALL = [
    "COD20352.CLK", "CODE.BIA", "P1P22011.DCB", "igs17127.erp", "abvi0010.15m", "sinex_tro_v2_example1.tro",
    "igs15904.sp3", "jplg0010.17i.gz",
]  # fmt: skip


@pytest.fixture(scope="module")
def folder(data):
    return data / "formats/rinex-and-products"


def read(path):
    return list(open_recording(path).records())


def content(path):
    """The start of a file, which is enough to hold whole records."""
    whole = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return whole[: whole.rfind(b"\n", 0, 100_000) + 1]


def test_inspect_reads_every_product_without_damage(folder):
    paths = [path for path in sorted(folder.iterdir()) if open_recording(path).format in READERS]
    others = {open_recording(path).format for path in folder.iterdir() if path not in paths}
    assert others == {Format.RINEX_OBSERVATION, Format.RINEX_NAVIGATION, Format.ANTEX, Format.YUMA}
    assert len(paths) == 22
    for path in paths:
        text = "\n".join(describe(path).lines)
        assert "epochs, " in text or "code biases" in text or "150 stations" in text, text
        assert "damaged" not in text and "warning" not in text, text


@pytest.mark.parametrize(
    ("name", "position_km", "clock_us"),
    [
        ("emr08874.sp3", (15216.987064, 21732.838988, 1335.487660), 10.539895),
        (
            "NGA0OPSRAP_20251850000_01D_15M_ORB.SP3.gz",
            (-17272.048721, -5232.888934, 19492.703813),
            307.266012,
        ),
        ("COD0MGXFIN_20230500000_01D_05M_ORB.SP3.gz", (20308.731285, 11790.619637, 12427.122166), 211.020877),
    ],
)
def test_sp3(folder, name, position_km, clock_us):
    (table,) = read(folder / name)
    assert table.satellite[0] == parse_satellite("G01")
    assert table.position_m[0, 0] == pytest.approx(np.array(position_km) * 1000, abs=1e-4)
    assert table.clock_s[0, 0] == pytest.approx(clock_us * 1e-6, abs=1e-13)


def test_sp3_flags_and_blanks_are_no_values(tmp_path):
    row = "PG0{}  20308.731285  11790.619637  12427.122166{:14.6f}              {}\n".format
    lines = [
        "#dP2023  2 19  0  0  0.00000000       1 d+D   IGS20 FIT AIUB\n",
        "%c M  cc UTC ccc\n*  2023  2 19  0  0  0.0\n",
        row(1, 999999.999999, ""), row(2, 1.0, "    M"), row(3, 1.0, "E"), row(4, 1.0, " P   P"),
        "PG05      0.000000      0.000000      0.000000      1.000000\nEOF",
    ]  # fmt: skip
    (tmp_path / "file").write_text("".join(lines))
    (table,) = read(tmp_path / "file")
    assert table.time_ns[0] == from_calendar(2023, 2, 19, 0, 0, 18)
    assert np.isnan(table.position_m[0, :, 0]).tolist() == [False, True, False, False, True]
    assert np.isnan(table.clock_s[0]).tolist() == [True, False, True, False, False]
    assert table.predicted[0].tolist() == [False, False, False, True, False]


def test_clocks_agree_with_the_sp3_of_their_day(folder):
    (orbits,), (clocks,) = read(folder / "igs15904.sp3"), read(folder / "igs15904.clk")
    in_sp3_s = orbits.clock_s[:4, np.isin(orbits.satellite, clocks.satellite)]
    assert np.abs(in_sp3_s - clocks.clock_s[::3]).max() < 1e-12
    assert read(folder / "rinex_clock_304_example2.clk")[0].clock_s[0, 1] == 0.868606546478e-04


def test_biases(folder):
    g01, (c1, p1, p2) = parse_satellite("G01"), map(parse_code, ("1C", "1W", "2W"))
    for name, codes, start, value_ns in [
        ("CODE.BIA", (c1, None), (2026, 6, 1), -6.2069),
        ("DLR0MGXFIN_20212740000_03L_01D_DSB_trunc_sat.BSX", (c1, p1), (2021, 10, 1), -1.0454),
        ("P1C12011.DCB", (p1, c1), (2020, 11, 1), 1.496),
        ("P1P22011.DCB", (p1, p2), (2020, 11, 1), -6.858),
        ("jplg0010.17i.gz", (p1, p2), (2017, 1, 1, 0, 0, 18), -7.516),
    ]:
        bias = read(folder / name)[-1].biases[0]
        assert bias[:4] == (g01, *codes, from_calendar(*start))
        assert bias.bias_m == pytest.approx(value_ns * METRES_A_NANOSECOND)


def test_the_air_and_the_pole(folder):
    assert read(folder / "CKMG0020.22I.gz")[0].content_tecu[0, 0, 0] == pytest.approx(9.2)
    (pole,) = read(folder / "igs17127.erp")
    assert pole.time_ns[0] == from_calendar(2012, 10, 28, 12)
    assert [*pole.pole_arcsec[0], pole.ut1_minus_utc_s[0]] == pytest.approx([0.145507, 0.311622, 0.3469742])
    (potsdam,) = read(folder / "POTS00DEU_R_20232540000_01D_05M_MM.rnx.gz")
    assert (potsdam.readings[0].tolist(), potsdam.height_m) == ([1005.8, 19.8, 68.6], 132.8177)
    assert read(folder / "clar0020.00m")[0].time_ns[0] == from_calendar(2000, 1, 2, 0, 0, 3)
    pecny = read(folder / "sinex_tro_v2_example1.tro")[0]
    assert pecny.delay_m[0] == pytest.approx([2.3343, 0.0053, 0.00099, 0.00014])
    assert pecny.ecef_m == (3979315.993, 1050312.623, 4857067.191)
    (fernando,) = read(folder / "roap1810.09zpd.gz")
    assert fernando.delay_m[-1, :2] == pytest.approx([2.4601, 0.0026])
    assert fernando.ecef_m == (5105509.704, -555200.584, 3769790.255)


@pytest.mark.parametrize("heading", ["", "$$ Ocean loading displacement\n$$ END HEADER\n"])
def test_blq(tmp_path, heading):
    (tmp_path / "file").write_text(heading + REYKJAVIK_BLQ)
    (loading,) = read(tmp_path / "file")
    assert (loading.station, loading.longitude_latitude_deg) == ("REYKJAVIK", (-21.9555, 64.1388))
    assert (loading.amplitude_m[0, 0], loading.lag_rad[2, 1]) == (0.02359, math.radians(-167.1))


@pytest.mark.parametrize("name", SMALL)
def test_products_read_the_same_however_they_were_saved(folder, tmp_path, name):
    text = content(folder / name).decode("latin-1")
    ways = (
        text.encode(),
        gzip.compress(text.replace("\n", "  \r\n").encode("utf-8-sig")),
        text.encode("utf-16"),
    )
    summaries = []
    for way in ways:
        (tmp_path / "file").write_bytes(way)
        summaries.append([record.summary() for record in read(tmp_path / "file")])
    assert summaries[0] == summaries[1] == summaries[2] != []


@pytest.mark.parametrize("name", SMALL)
def test_damage_is_counted_or_refused_by_name(folder, tmp_path, name):
    chance, clean, noticed = random.Random(name), content(folder / name)[:45_000], 0
    for _ in range(8):
        spoilt = bytearray(clean[: chance.randrange(len(clean) * 3 // 4, len(clean))])
        for _ in range(20):
            spoilt[chance.randrange(min(400, len(spoilt) // 2), len(spoilt))] = chance.choice(b"x9 -.\n\xff")
        (tmp_path / "file").write_bytes(spoilt)
        try:
            recording = open_recording(tmp_path / "file")
            assert all(record.summary() for record in recording.records())
            noticed += bool(recording.tally.damaged or recording.tally.warnings)
        except InputError as error:
            noticed += "file: " in str(error)
    assert noticed >= 6
