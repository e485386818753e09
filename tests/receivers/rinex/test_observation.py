import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receivers.model.records import DecodeContext, InputError
from receivers.model.signals import parse_satellite
from receivers.model.station import GlonassBiases, StationEquipment, StationPosition
from receivers.model.time import SECOND_NS, from_calendar
from tests.support.rinex_text import (
    epoch_2,
    epoch_3,
    epochs_of,
    event_3,
    header,
    line,
    read,
    table,
    tables,
    types_2,
    types_3,
)  # fmt: skip

START_NS = from_calendar(2021, 3, 4, 5, 6)
GPS = types_3("G", "C1C L1C")
BOTH = {"G01": [21e6, 11e7], "G02": [22e6, 12e7]}
THREE_EPOCHS = header(GPS) + "".join(epoch_3(second, BOTH) for second in range(3))
OLD_THREE_EPOCHS = header(types_2("C1 L1"), version=2.11) + "".join(epoch_2(s, BOTH) for s in range(3))


def flags_of(records, signal="G01 1C"):
    return [table(epoch)[signal][-1] for epoch in epochs_of(records)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("rinex")


VALUE = st.none() | st.integers(-(10**12) + 1, 10**13 - 1).filter(bool).map(lambda digits: digits / 1000)
STRENGTH = st.none() | st.integers(9001, 69_999).map(lambda digits: digits / 1000)
RECORDS = st.dictionaries(
    st.integers(1, 40), st.tuples(*[VALUE, VALUE, VALUE, STRENGTH] * 2), min_size=1, max_size=30
)


@given(RECORDS, st.booleans())
def test_every_number_is_read_exactly_and_rows_are_sorted(folder, records, old):
    satellites = {f"E{number:02}": values for number, values in records.items()}
    if old:
        text = header(types_2("C5 L5 D5 S5 C1 L1 D1 S1"), version=2.11) + epoch_2(0, satellites)
    else:
        text = header(types_3("E", "C5X L5X D5X S5X C1X L1X D1X S1X")) + epoch_3(0, satellites)
    expected = [
        (f"{name} {code}", (*values[at : at + 4], 0))
        for name, values in sorted(satellites.items())
        for code, at in (("1X", 4), ("5X", 0))
        if values[at] or values[at + 1]
    ]
    assert list(table(epochs_of(read(folder, text)[0])[0]).items()) == expected


@given(st.sampled_from([THREE_EPOCHS, OLD_THREE_EPOCHS]), st.data())
def test_damage_anywhere_is_an_input_error_or_leaves_well_formed_epochs(folder, text, data):
    at = data.draw(st.integers(0, len(text)))
    damaged = (
        text[:at].encode()
        + data.draw(st.binary(max_size=8))
        + text[at + data.draw(st.integers(0, 40)) :].encode()
    )
    try:
        records, _ = read(folder, damaged)
    except InputError:
        return
    for epoch in epochs_of(records):
        assert (np.diff(epoch.signal) > 0).all()
        assert not np.isinf([epoch.pseudorange_m, epoch.phase_cycles]).any()


@pytest.mark.parametrize("text", [THREE_EPOCHS, OLD_THREE_EPOCHS], ids=["3", "2"])
def test_a_cut_at_any_byte_gives_whole_epochs_and_a_warning(folder, text):
    whole = tables(read(folder, text)[0])
    size = (len(text) - text.index("HEADER\n") - 7) // 3
    for lost in range(4, size - 1):
        records, tally = read(folder, text[:-lost])
        assert tables(records) == whole[:2]
        assert ["cut off" in warning for warning in tally.warnings] == [True]
    records, tally = read(folder, text.rstrip())
    assert (tables(records), tally.warnings) == (whole, [])


def test_the_header_gives_the_station_even_without_a_position(folder):
    offset = line("        1.5000        0.2000        0.3000", "ANTENNA: DELTA H/E/N")
    antenna = line(f"{'123':20}TRM59800.00     SCIS", "ANT # / TYPE")
    assert read(folder, header(GPS, offset, antenna))[0] == [
        StationPosition((0.0, 0.0, 0.0), (0.2, 0.3, 1.5), is_marker=True),
        StationEquipment("TRM59800.00     SCIS"),
    ]


def test_a_restated_position_moves_the_marker_only_at_a_new_site(folder):
    def position(x):
        return line(f"{x:14.4f}{1e6:14.4f}{5e6:14.4f}", "APPROX POSITION XYZ")

    text = header(GPS, position(4e6)) + event_3(4, position(4e6 + 3)) + event_3(3, position(4e6 + 7))
    assert [r.ecef_m[0] for r in read(folder, text)[0] if isinstance(r, StationPosition)] == [4e6, 4e6 + 7]


def test_events_change_types_and_heights_and_are_no_epochs(folder):
    height = line("        2.0000        0.0000        0.0000", "ANTENNA: DELTA H/E/N")
    text = header(GPS) + epoch_3(0, BOTH) + event_3(4, types_3("G", "L2W C2W"), height)
    text += epoch_3(0.5, {}, flag=5) + epoch_3(1, BOTH, flag=6) + epoch_3(2, {"G01": [9e7, 21e6]})
    records, tally = read(folder, text)
    assert records[3].antenna_offset_enu_m == (0, 0, 2)
    assert tables(records)[1:] == [(START_NS + 2 * SECOND_NS, {"G01 2W": (21e6, 9e7, None, None, 1)})]
    assert not tally.damaged


def test_loss_of_lock_waits_for_a_phase_and_a_power_failure_flags_all(folder):
    phases = [(11e7, 4), (0, 1), 11e7, (11e7, 2), 11e7, 11e7]
    body = "".join(epoch_3(s, {"G01": [21e6, phase]}, flag=int(s == 4)) for s, phase in enumerate(phases))
    assert flags_of(read(folder, header(GPS) + body)[0]) == [0, 0, 1, 2, 1, 0]


def test_a_damaged_record_costs_one_satellite_and_so_does_a_lost_line(folder):
    first, second, third = (epoch_3(s, BOTH) for s in range(3))
    records, tally = read(folder, header(GPS) + first.replace("110000000", "1100x0000") + second)
    assert [list(signals) for _, signals in tables(records)] == [["G02 1C"], ["G01 1C", "G02 1C"]]
    assert tally.damaged == {"RINEX satellite record": 1}
    records, tally = read(folder, header(GPS) + first + second[: second.index("G02")] + third)
    assert [len(signals) for _, signals in tables(records)] == [2, 1, 2]
    assert "count of satellites is wrong" in tally.warnings[0]


def test_files_joined_end_to_end_read_as_one(folder):
    records, _ = read(folder, THREE_EPOCHS + header(GPS) + epoch_3(2, BOTH) + epoch_3(3, BOTH))
    assert [(time_ns - START_NS) // SECOND_NS for time_ns, _ in tables(records)] == [0, 1, 2, 3]


def test_scale_factors(folder):
    text = header(GPS, line("G  100   1 L1C", "SYS / SCALE FACTOR")) + epoch_3(0, BOTH)
    assert tables(read(folder, text)[0])[0][1]["G01 1C"][:2] == (21e6, 11e5)


@pytest.mark.parametrize(("name", "lag_s"), [("GPS", 0), ("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_time_systems(folder, name, lag_s):
    text = header(GPS, line(f"{'':48}{name}", "TIME OF FIRST OBS")) + epoch_3(0.0000001, BOTH)
    assert tables(read(folder, text)[0])[0][0] == START_NS + 100 + lag_s * SECOND_NS


@pytest.mark.parametrize(
    ("version", "code", "hz"), [(3.02, "1I", 1561.098e6), (3.02, "1X", 1561.098e6), (3.04, "1X", 1575.42e6)]
)
def test_beidou_band_1(folder, version, code, hz):
    text = header(types_3("C", f"C{code}"), version=version) + epoch_3(0, {"C20": [22e6]})
    assert epochs_of(read(folder, text)[0])[0].frequency_hz.tolist() == [hz]


def test_glonass_channels_come_from_the_header_or_the_context(folder):
    context = DecodeContext()
    context.glonass_channel[parse_satellite("R02")] = -4
    text = header(types_3("R", "C1C"), line("  1 R01  1", "GLONASS SLOT / FRQ #"))
    records, _ = read(folder, text + epoch_3(0, {f"R0{number}": [2e7] for number in (1, 2, 3)}), context)
    np.testing.assert_array_equal(epochs_of(records)[0].frequency_hz, [1602.5625e6, 1599.75e6, np.nan])


def test_version_2_gives_each_phase_to_one_pseudorange(folder):
    satellites = {"G01": [1, 2, 3, 4, 5, 6], "  2": [None, 2, 3, 4, None, 6], "R03": [1, 2, 3, 4, 5, 6]}
    records, _ = read(folder, header(types_2("C1 P1 L1 C2 P2 L2"), version=2.11) + epoch_2(0, satellites))
    assert {name: row[:2] for name, row in tables(records)[0][1].items()} == {
        "G01 1C": (1, 3), "G01 1W": (2, None), "G01 2W": (5, 6), "G01 2X": (4, None),
        "G02 1W": (2, 3), "G02 2X": (4, 6),
        "R03 1C": (1, 3), "R03 1P": (2, None), "R03 2C": (4, None), "R03 2P": (5, 6),
    }  # fmt: skip


def test_a_squaring_receivers_phase_has_an_unresolved_half_cycle(folder):
    text = header(types_2("L2"), line("     1     2", "WAVELENGTH FACT L1/2"), version=2.11)
    records, _ = read(folder, text + epoch_2(0, {"G01": [9e7]}) + epoch_2(1, {"G01": [(9e7, 2)]}))
    assert flags_of(records, "G01 2W") == [2, 0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (header(GPS, version=5.0), "version 5.00"),
        (header(), "no observation types"),
        (header(GPS.replace("  2", "  3")), "announces 3"),
        (header(GPS)[:-30], "cut off"),
        (header(GPS, line("1.5m 0 0", "ANTENNA: DELTA H/E/N")), "DELTA H/E/N cannot be read"),
    ],
    ids=range(5),
)
def test_a_bad_header_is_refused_by_name(folder, text, cause):
    with pytest.raises(InputError, match=f"file: .*{cause}"):
        read(folder, text)


def test_version_2_may_have_lost_its_last_blank_line_but_no_other(folder):
    top = header(types_2("C1 L1 D1 S1 C2 L2"), version=2.11)
    for last, count, warnings in ((None, 2, 0), (9e7, 1, 1)):
        text = top + "".join(epoch_2(second, {"G01": [21e6, 11e7, 5, 45, 21e6, last]}) for second in (0, 1))
        records, tally = read(folder, text[:-17])
        assert (len(epochs_of(records)), len(tally.warnings)) == (count, warnings)


@pytest.mark.parametrize(
    ("content", "biases_m"),
    [
        (" C1C  -10.000 C1P  -10.123 C2C    0.000 C2P", [(-10.0, -10.123, 0.0, None)]),
        (" C1C          C1P          C2C          C2P", []),
        ("", []),
    ],
)
def test_glonass_code_phase_biases(tmp_path, content, biases_m):
    records, _ = read(tmp_path, header(types_3("R", "C1C"), line(content, "GLONASS COD/PHS/BIS")))
    assert records[2:] == [GlonassBiases(each, aligned=False) for each in biases_m]
