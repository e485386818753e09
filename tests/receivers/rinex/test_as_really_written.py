"""RINEX as converters and editors really leave it: read like a clean file, or the cause is named."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from receivers.model.records import InputError
from receivers.model.signals import L1_HZ, SPEED_OF_LIGHT_M_S
from receivers.model.station import StationPosition
from tests.support.makes import only
from tests.support.rinex_text import epoch_3, epochs_of, header, line, read, tables, types_3

WAVELENGTH_M = SPEED_OF_LIGHT_M_S / L1_HZ
RATES_M_S = -700, -400, -90, 150, 420, 690
TYPES = types_3("G", "C1C L1C D1C S1C")
PLACE = line(f"{3529000.1:14.4f}{1189000.2:14.4f}{5162000.3:14.4f}", "APPROX POSITION XYZ")
HEIGHT = line(f"{1.5:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N")


def body(phase=1.0, doppler=1.0, strength=45.0):
    def signals(second):
        ranges_m = [2.1e7 + 1e5 * number + rate * second for number, rate in enumerate(RATES_M_S)]
        return {
            f"G{number:02}": [
                range_m,
                phase * range_m / WAVELENGTH_M,
                -doppler * rate / WAVELENGTH_M,
                strength,
            ]
            for number, (range_m, rate) in enumerate(zip(ranges_m, RATES_M_S, strict=True), 1)
        }

    return "".join(epoch_3(second, signals(second)) for second in range(5))


def values(records):
    """Without the flags: damage rightly counts as a slip."""
    return {time_ns: {name: row[:4] for name, row in table.items()} for time_ns, table in tables(records)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("rinex")


@pytest.mark.parametrize(
    ("departure", "words"),
    [
        ({"phase": -1}, "phases have the opposite sign"),
        ({"phase": WAVELENGTH_M}, "phases are in metres"),
        ({"doppler": -1}, "Dopplers have the opposite sign"),
        ({"doppler": -WAVELENGTH_M}, "Dopplers are in metres"),
        ({"strength": 7}, "digits from 1 to 9"),
    ],
)
def test_other_signs_and_units_are_converted_and_named(folder, departure, words):
    clean = epochs_of(read(folder, header(TYPES) + body())[0])
    records, tally = read(folder, header(TYPES) + body(**departure))
    for ours, right in zip(epochs_of(records), clean, strict=True):
        for name in ("phase_cycles", "doppler_hz", "cn0_dbhz"):
            assert getattr(ours, name) == pytest.approx(getattr(right, name), abs=0.01, rel=0)
    assert [words in warning for warning in tally.warnings] == [True]


def test_decimal_commas_are_read(folder):
    clean = values(read(folder, header(TYPES) + body())[0])
    assert values(read(folder, header(TYPES) + body().replace(".", ","))[0]) == clean


@pytest.mark.parametrize("whole", [PLACE, HEIGHT], ids=["position", "height"])
@pytest.mark.parametrize(
    "damage",
    [
        str.lower,
        lambda text: " " + text,
        lambda text: text[:58] + text[60:],
        lambda text: text[:-5] + "\n",
        lambda text: text[:64] + text[65:],
        lambda text: text.replace(".", ","),
    ],
    ids=["lower case", "shifted right", "shifted left", "cut", "mistyped", "commas"],
)
def test_a_header_line_that_moves_the_position_is_read_or_named(folder, whole, damage):
    text = header(TYPES, PLACE, HEIGHT) + body()
    clean = only(StationPosition, read(folder, text)[0])
    try:
        records, tally = read(folder, text.replace(whole, damage(whole)))
    except InputError as error:
        assert whole[60:67] in str(error).upper()
    else:
        assert only(StationPosition, records) == clean or whole[60:67] in " ".join(tally.warnings).upper()


@settings(max_examples=300)
@given(st.integers(0, 34), st.integers(1, 66), st.sampled_from(["drop", "double", "cut", "join", "noise"]))
def test_one_damaged_line_costs_no_other_epoch_and_invents_nothing(folder, row, column, kind):
    clean, lines = values(read(folder, header(TYPES) + body())[0]), body().splitlines(True)
    whole = lines[row]
    lines[row] = {
        "drop": "",
        "double": whole * 2,
        "cut": whole[:column].rstrip("\n") + "\n",
        "join": whole.rstrip("\n"),
        "noise": whole[:column] + "#?\x7f" + whole[column + 3 : -1] + "\n",
    }[kind]
    found = values(read(folder, header(TYPES) + "".join(lines))[0])
    touched = {row // 7, (row + (kind == "join")) // 7}
    assert found.keys() <= clean.keys()
    for number, (time_ns, right) in enumerate(clean.items()):
        assert number in touched or found[time_ns] == right
        for name, numbers in found.get(time_ns, {}).items():
            assert np.all([ours in (None, true) for ours, true in zip(numbers, right[name], strict=True)])
