import re
from xml.etree import ElementTree

import numpy as np
import pytest

from rtengine.reports.stanford import Counts, count_epochs, stanford_diagram
from tests.support.reports import ORIGIN_M, Page, json_line, run, written


def corners(diagram, kind):
    """Of the cells of one colour, as shares of the axes, from the two ends of the diagonal."""
    paths = ElementTree.fromstring(diagram).findall("path")
    diagonal = next(each.get("d") for each in paths if each.get("class") == "ink")
    left, bottom, side, _ = map(float, re.findall(r"\d+", diagonal))
    steps = "".join(each.get("d") for each in paths if each.get("class") == kind)
    found = np.array(re.findall(r"M([\d.]+) ([\d.]+)", steps), float).reshape(-1, 2)
    return (found[found[:, 1] <= bottom] - [left, bottom]) / [side, -side]


def test_epochs_are_counted_by_what_is_known_of_them():
    error_m, level_m = np.array([[0.1, 0.2], [0.2, 0.2], [3, 2], [9, np.nan], [np.nan, 1]]).T
    assert count_epochs(error_m, level_m) == Counts(epochs=4, bounded=3, beyond=1, largest_ratio=1.5)


def test_one_epoch_beyond_its_bound_shows_among_a_day_s_at_its_place():
    random = np.random.default_rng(1)
    level_m = 10 ** random.uniform(-2, 0.9, 864_000)
    error_m = level_m * random.uniform(0, 1, len(level_m))
    error_m[7], level_m[7], level_m[:5] = 1.01, 0.101, np.nan
    diagram = stanford_diagram("Horizontal", error_m, level_m)
    assert corners(diagram, "spp") == pytest.approx(np.array([[3 / 4, 2 / 4]]))  # from 1 mm to 10 m
    across, up = corners(diagram, "dgnss").T
    assert len(across) > 500 and (across <= up + 1e-4).all()
    assert "864,000 epochs, 5 without a bound|1 beyond their bound (<0.1 %)" in Page(diagram).text
    assert len(diagram) < 100_000


@pytest.mark.parametrize(("error_m", "level_m"), [(1.02, 1.01), (2e-5, 0), (1e9, 1e8), (1, -1)])
def test_an_excess_shows_on_the_diagonal_and_off_the_scale(error_m, level_m):
    diagram = stanford_diagram("Vertical", np.array([error_m, 0]), np.array([level_m, 0]))
    assert len(corners(diagram, "spp")) == len(corners(diagram, "dgnss")) == 1


def report_text(tmp_path, lines, *options):
    assert run("report", written(tmp_path / "a", lines), "--out", tmp_path / "a.html", *options)[0] == 0
    page = Page((tmp_path / "a.html").read_text())
    assert page.is_inert()
    return page.text


def test_a_report_with_a_truth_draws_both_directions(tmp_path):
    lines = [json_line(n, (0.03, 0.04, -0.1 * n), hpl_m=0.1, vpl_m=0.15) for n in range(4)]
    text = report_text(tmp_path, [*lines, json_line(4)], "--truth", *ORIGIN_M)
    assert "Horizontal|5 epochs, 1 without a bound|0 beyond their bound (0.0 %)" in text
    assert "Vertical|5 epochs, 1 without a bound|2 beyond their bound (50.0 %)" in text
    assert "Above the diagonal" in text
    assert "against protection level" not in report_text(tmp_path, lines)


def test_a_report_on_a_file_without_levels_says_so(tmp_path):
    text = report_text(tmp_path, map(json_line, range(3)), "--truth", *ORIGIN_M)
    assert "states no protection level" in text and "diagonal" not in text
