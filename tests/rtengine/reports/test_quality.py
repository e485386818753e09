from dataclasses import dataclass
from itertools import islice

import numpy as np
import pytest

from receivers.files import open_recording
from receivers.model.epoch import SLIP, Epoch
from receivers.model.signals import parse_code
from receivers.model.time import SECOND_NS, from_calendar
from rtengine.batch.inventory import _Inventory
from rtengine.reports.quality import Quality
from rtengine.reports.sky import Sky
from tests.support.reports import Page, run

CODES = np.array([parse_code("1C"), parse_code("2W")])
FREQUENCY_HZ = np.array([1575.42e6, 1227.6e6])
WAVELENGTH_M = 299_792_458 / FREQUENCY_HZ


def epochs(seconds, slips=(), flagged=(), clock_step_at=np.inf):
    """One satellite under a fast ionosphere, with 0.3 m and 0.6 m of code noise."""
    random = np.random.default_rng(4)
    for second in seconds:
        range_m, delay_m = 2e7 + 500 * second, 0.01 * second * (FREQUENCY_HZ[0] / FREQUENCY_HZ) ** 2
        code_m = (
            range_m + delay_m + random.normal(size=2) * [0.3, 0.6] + 299_792.458 * (second >= clock_step_at)
        )
        cycles = (range_m - delay_m) / WAVELENGTH_M + [20 * sum(second >= at for at in slips), 0]
        flags = np.array([SLIP * (second in flagged), 0], np.uint8)
        yield Epoch(
            second * SECOND_NS,
            np.array([5, 5]),
            CODES,
            FREQUENCY_HZ,
            code_m,
            cycles,
            cycles * 0,
            np.array([45.0, 38]),
            flags,
        )


def assessed(all_epochs, interval_s=1.0):
    all_epochs = list(all_epochs)
    quality = Quality(all_epochs[0].time_ns, all_epochs[-1].time_ns, interval_s, Sky(), None)
    for epoch in all_epochs:
        quality.add(epoch)
    return quality


def test_multipath_is_the_code_noise_despite_ionosphere_slips_and_a_clock_step():
    quality = assessed(epochs(range(1500), slips=(300, 600), flagged=(0, 300), clock_step_at=900))
    assert [quality.dual_m2.over(0, code) ** 0.5 for code in CODES] == pytest.approx([0.3, 0.6], rel=0.05)
    assert (quality.slips.sum(), quality.jumps, quality.flagged.total.sum()) == (2, 1, 1)
    assert quality.cn0_dbhz.over(0, CODES[1]) == 38


def test_gaps():
    quality = assessed(epochs([*range(10), *range(15, 20), 21]))
    assert (quality.gap_count, quality.missing_epochs, quality.longest_gaps) == (2, 6, [(6, 9), (2, 19)])


def test_multipath_of_a_real_station_matches_the_textbook_formula(data):
    records = open_recording(data / "pairs/paris/mlvl021v.18d").records()
    real = list(islice((record for record in records if isinstance(record, Epoch)), 40))
    satellite = max(
        set(real[0].satellite[real[0].satellite < 64]),
        key=lambda s: real[20].cn0_dbhz[real[20].satellite == s].sum(),
    )
    real = [epoch.take((epoch.satellite == satellite) & np.isin(epoch.code, CODES)) for epoch in real]
    first_m, second_m = np.array([epoch.phase_cycles * WAVELENGTH_M for epoch in real]).T
    mp1_m = (
        np.array([epoch.pseudorange_m[0] for epoch in real]) - 4.09145556 * first_m + 3.09145556 * second_m
    )
    assert assessed(real, 30).dual_m2.over(0, CODES[0]) ** 0.5 == pytest.approx(mp1_m.std(ddof=1), rel=0.01)


def test_the_report_needs_orbits_only_for_elevations(data, tmp_path):
    out, pair = tmp_path / "a.html", data / "pairs/fujisawa-static"
    hostile = (pair / "3034078M1.21O").read_text().replace("TRIMBLE NetR9   ", "<script>alert(1)")
    (path := tmp_path / "<img src=x>").write_text(hostile)
    code, _, error = run("inspect", path, "--out", out)
    page = Page(out.read_text())
    assert (code, "--nav" in error, "by elevation" in page.text) == (0, True, False)
    assert page.is_inert()
    assert "<script>alert(1)" in page.text

    assert run("inspect", path, "--out", out, "--nav", pair / "SEPT078M.21P")[0] == 0
    text = Page(out.read_text()).text
    assert all(title in text for title in ("Epochs|60|", "C/N0 by elevation", "Code multipath by elevation"))
    error = run("inspect", path, "--out", out, "--nav", pair / "SEPT078M.21P", "--position", -35, -40)[2]
    assert "below the horizon" in error
    assert "holds no observations" in run("inspect", pair / "SEPT078M.21P", "--out", out)[2]


def test_a_log_that_states_no_place_is_located_by_its_own_ranges(data, tmp_path):
    (path := tmp_path / "log").write_bytes((data / "pairs/galway-static/rover.ubx").read_bytes()[:200_000])
    assert run("inspect", path, "--out", tmp_path / "a.html")[0] == 0
    assert "seen from 53.28" in (tmp_path / "a.html").read_text()


def test_a_new_kind_of_record_is_described_by_its_fields():
    @dataclass
    class TidalLoad:
        time_ns: int
        satellite: np.ndarray

    inventory = _Inventory()
    inventory.add(TidalLoad(from_calendar(2026, 1, 2), np.array([1, 2, 130])))
    assert list(inventory.lines(True)) == [
        "tidal load records: 1, for 2026-01-02 00:00:00 to 2026-01-02 00:00:00 GPS time",
        "  satellites: GPS 2, GALILEO 1",
    ]


def test_a_slipping_glonass_l3_and_incoherent_sbas_carriers_spoil_nothing_else():
    codes = np.array([parse_code(name) for name in ("1C", "2C", "3Q", "1C", "5I")])
    satellite, zeros = np.array([65, 65, 65, 420, 420]), np.zeros(5)
    frequency_hz = np.array([1602, 1246, 1202.025, 1575.42, 1176.45]) * 1e6
    cycles = np.array([0.0, 0, 9, 0, 9])
    quality = assessed(
        Epoch(
            n * SECOND_NS,
            satellite,
            codes,
            frequency_hz,
            zeros,
            n * cycles,
            zeros,
            zeros,
            zeros.astype(np.uint8),
        )
        for n in range(5)
    )
    assert quality.jumped.total[1, codes[:3]].sum(axis=1).tolist() == [0, 0, 4]
    assert quality.jumps == 4
