"""PPP and the other modes with product files, on real recordings. The score holds the day-long cases."""

import json
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest
from typer.testing import CliRunner

from receivers.files import open_recording
from receivers.model.epoch import Epoch
from receivers.model.navigation import Ephemeris
from receivers.model.product import Product
from receivers.model.time import SECOND_NS
from receivers.products import tables
from rtengine.cli.app import app
from rtengine.engine import Engine
from rtengine.geodesy.site import Site
from rtengine.settings import EngineSettings, Ionosphere, Mode
from rtengine.solution import EventKind, Reason, Status
from tests.support.products import REYKJAVIK_BLQ

KIRUNA = Site.at(np.array([2251420.4854, 862817.4427, 5885476.9280]))
ZIMMERWALD = Site.at(np.array([4331299.5841, 567537.707, 4633133.9645]))
OTHERS = "formats/rinex-and-products"


@cache
def read(*paths):
    """The records that come before the epochs, and the epochs."""
    records = [record for path in paths for record in open_recording(path).records()]
    epochs = [record for record in records if isinstance(record, Epoch)]
    return [record for record in records if not isinstance(record, Epoch)], epochs


@pytest.fixture
def kiruna(data):
    return read(*sorted((data / "single/kiruna").iterdir()), data / "antex/igs20_sep.atx")


@pytest.fixture
def zimmerwald(data):
    return read(*sorted((data / "single/zimmerwald").iterdir()))


def solve(records, epochs, **settings):
    engine = Engine(EngineSettings(**{"mode": Mode.PPP, "static": True} | settings))
    return list(filter(None, map(engine.feed, [*records, *epochs])))


def errors_m(solutions, site):
    return (np.array([solution.ecef_m for solution in solutions]) - site.ecef_m) @ site.rotation.T


def warnings(solutions):
    return [event.text for each in solutions for event in each.events if event.kind is EventKind.WARNING]


def keeping(records, *kinds):
    return [record for record in records if not isinstance(record, Product) or isinstance(record, kinds)]


def test_kiruna_ends_within_5_cm(kiruna):
    solutions = solve(*kiruna)
    error_m = errors_m(solutions, KIRUNA)
    assert {solution.status for solution in solutions} == {Status.PPP}
    assert np.linalg.norm(error_m[-1]) < 0.05
    assert (np.abs(error_m) < 3 * np.array([solution.sigma_enu_m for solution in solutions])).all()
    (warning,) = warnings(solutions)
    assert "no ANTEX file has the antenna of any GPS satellite, any GLONASS satellite" in warning


def test_one_band_spp_is_better_with_ionex_than_with_klobuchar(kiruna):
    def rms_m(*kinds):
        settings = {"mode": Mode.SPP, "static": False, "ionosphere": Ionosphere.KLOBUCHAR}
        error_m = errors_m(solve(keeping(kiruna[0], *kinds), kiruna[1][::2], **settings), KIRUNA)
        return np.sqrt((error_m**2).sum(axis=1).mean())

    assert rms_m(tables.IonosphereMaps) < rms_m() / 1.5


def test_beidou_biases_that_a_centre_gives_as_zero_come_from_the_broadcast(kiruna):
    solutions = solve(kiruna[0], kiruna[1][60:64], mode=Mode.SPP, systems="C")
    assert np.linalg.norm(errors_m(solutions, KIRUNA)[-1]) < 3.0


def test_spp_needs_no_broadcast_with_precise_orbits_and_gains_from_biases(zimmerwald):
    records = [record for record in zimmerwald[0] if not isinstance(record, Ephemeris)]

    def rms_m(*kinds):
        solutions = solve(keeping(records, *kinds), zimmerwald[1][::4], mode=Mode.SPP)
        assert {solution.status for solution in solutions} == {Status.SPP}
        return np.sqrt((errors_m(solutions, ZIMMERWALD) ** 2).sum(axis=1).mean())

    assert rms_m(tables.OrbitTable, tables.BiasTable) < min(1.0, rms_m(tables.OrbitTable))


def test_kinematic_ppp_converges_and_survives_unflagged_slips(zimmerwald):
    records, epochs = zimmerwald
    clean = solve(records, epochs, static=False)
    assert np.linalg.norm(errors_m(clean, ZIMMERWALD)[-1]) < 0.15
    # One cycle on both bands moves the geometry-free phase by only 5 cm.
    slipped = [replace(each, phase_cycles=each.phase_cycles + (each.satellite == 15)) for each in epochs[80:]]
    solutions = solve(records, epochs[:80] + slipped, static=False)
    assert any("G15 1C" in event.text for each in solutions[80:83] for event in each.events)
    assert np.abs(errors_m(solutions, ZIMMERWALD) - errors_m(clean, ZIMMERWALD)).max() < 0.08


def test_products_come_from_options_and_from_the_configuration(data, tmp_path):
    folder = data / "single/zimmerwald"
    sp3, clocks, antex, biases, rover = (
        str(next(folder.glob(end))) for end in ("*.SP3", "*.CLK", "*.atx", "C*", "Z*")
    )
    (tmp_path / "config.toml").write_text(f"[preload]\nfiles = {json.dumps([clocks, antex, biases])}\n")
    words = ["solve", rover, "--static", "--product", sp3, "--config", str(tmp_path / "config.toml")]
    result = CliRunner().invoke(app, [*words, "--out", str(tmp_path / "out.jsonl")])
    assert result.exit_code == 0, result.output
    last = json.loads((tmp_path / "out.jsonl").read_text().splitlines()[-1])
    assert last["status"] == "ppp"
    assert np.linalg.norm(last["ecef_m"] - ZIMMERWALD.ecef_m) < 0.04


@pytest.mark.parametrize(
    "name",
    [
        "igs15904.sp3",
        "igs15904.clk",
        "P1C12011.DCB",
        "CKMG0020.22I.gz",
        "igs17127.erp",
        "roap1810.09zpd.gz",
        "clar0020.00m",
    ],
)
def test_a_product_of_another_time_is_named_and_changes_nothing(data, zimmerwald, name):
    records, epochs = keeping(zimmerwald[0]), zimmerwald[1][:3]
    solutions = solve([*records, *read(data / OTHERS / name)[0]], epochs)
    (warning,) = warnings(solutions)
    assert name in warning
    assert {(each.status, each.reason) for each in solutions} == {(Status.SPP, Reason.NO_PRECISE_ORBITS)}
    assert solutions[-1].ecef_m == pytest.approx(solve(records, epochs)[-1].ecef_m, abs=1e-3)


def test_orbits_are_extrapolated_with_a_warning_and_for_one_step_only(kiruna):
    records, epochs = kiruna
    (orbits,) = (record for record in records if isinstance(record, tables.OrbitTable))
    kept = orbits.time_ns <= epochs[100].time_ns
    columns = {
        name: getattr(orbits, name)[kept] for name in ("time_ns", "position_m", "clock_s", "predicted")
    }
    solutions = solve([*keeping(records), replace(orbits, **columns)], epochs[95:115], systems="GE")
    past_s = [(each.time_ns - columns["time_ns"][-1]) / SECOND_NS for each in solutions]
    assert [each.status for each in solutions] == [Status.PPP if s <= 300 else Status.SPP for s in past_s]
    extrapolated, ended = warnings(solutions)[-2:]
    assert "extrapolated" in extrapolated and orbits.source in extrapolated
    assert "do not cover" in ended and orbits.source in ended


def test_loading_and_the_pole_move_the_position(zimmerwald, tmp_path):
    records, epochs = zimmerwald[0], zimmerwald[1][:2]

    def shift_m(*more):
        solutions = solve([*records, *more], epochs)
        return (errors_m(solutions, ZIMMERWALD) - errors_m(solve(records, epochs), ZIMMERWALD))[-1], warnings(
            solutions
        )

    (tmp_path / "far.blq").write_text(REYKJAVIK_BLQ)
    (far,) = read(tmp_path / "far.blq")[0]
    moved_m, texts = shift_m(far)
    assert not moved_m.any() and any("far.blq" in text for text in texts)
    assert 0.005 < np.linalg.norm(shift_m(replace(far, longitude_latitude_deg=(7.465, 46.877)))[0]) < 0.05
    # A pole one arcsecond towards Greenwich lowers the ground at 47 N by 33 mm, which the position must undo.
    pole = tables.EarthRotation(
        time_ns=np.array([epochs[0].time_ns]),
        pole_arcsec=np.array([[1.099, 0.412]]),
        ut1_minus_utc_s=np.zeros(1),
    )
    assert shift_m(pole)[0][2] == pytest.approx(0.033, abs=0.001)


@pytest.mark.parametrize("mode", [Mode.SPP, Mode.PPP])
def test_the_troposphere_products_reach_the_height(zimmerwald, mode):
    """More delay than there is puts the receiver too low."""
    records, epochs = zimmerwald[0], zimmerwald[1][:2]
    near = {"time_ns": np.array([epochs[0].time_ns]), "station": "ZIM2", "ecef_m": tuple(ZIMMERWALD.ecef_m)}

    def height_m(product):
        return errors_m(solve([*records, product], epochs, mode=mode), ZIMMERWALD)[-1, 2]

    delays = [
        tables.ZenithDelays(**near, delay_m=np.array([[m, 0.002, np.nan, np.nan]])) for m in (2.15, 2.25)
    ]
    weather = [tables.Weather(**near, height_m=None, readings=np.array([[hpa, 8, 80]])) for hpa in (900, 944)]
    for low, high in (delays, weather):
        assert 0.15 < height_m(low) - height_m(high) < 0.6


def test_rtk_on_precise_orbits_fixes_at_the_same_place(data):
    folder = data / "pairs/wettzell"

    def last(*names):
        engine = Engine()
        for record in read(*(next(folder.glob(name)) for name in names))[0]:
            engine.feed(record)
        base, rover = (
            islice(open_recording(next(folder.glob(name))).records(), 14) for name in ("WTZR*", "WTZZ*")
        )
        for of_base, of_rover in zip(base, rover, strict=True):
            engine.feed_base(of_base)
            solution = engine.feed(of_rover)
        assert solution.status is Status.FIXED
        return solution.ecef_m

    assert last("*.SP3") == pytest.approx(last("*MN*"), abs=0.02)
