import pytest
from hypothesis import given
from hypothesis import strategies as st

from ntrip.gga import states_a_position, uploadable

GGA = b"$GPGGA,120000.00,5424.00000,N,01840.00000,E,1,09,1.0,2.0,M,29.0,M,,*6B\r\n"


def test_only_a_short_gga_with_a_position_is_uploaded():
    assert uploadable(GGA.strip()) == GGA
    assert uploadable(b"$GPGGA,120000.00,,,,,0,00,,,M,,M,,*4B") is None
    with pytest.raises(ValueError, match="82"):
        uploadable(b"$GPGGA,120000.00,5424.0,N,01840.0,E,1" + b"0" * 50)


@pytest.mark.parametrize(
    ("line", "is_a_position"),
    [
        (GGA.replace(b"$GP", b"$GN"), True),
        (GGA.replace(b"5424.", b"0000.").replace(b"01840.", b"00000."), True),
        (GGA.replace(b",E,1,", b",E,0,"), False),
        (GGA.replace(b"01840.00000", b""), False),
        (GGA.replace(b"5424.00000", b"north"), False),
        (GGA.replace(b",E,1,", b",E,x,"), False),
        (GGA.replace(b"GGA", b"GNS"), False),
        (b"$GPGGA,120000.00*00", False),
        (b"$PUBX*00", False),
    ],
)
def test_what_counts_as_a_position(line, is_a_position):
    assert states_a_position(line) is is_a_position


@given(st.integers(0, len(GGA)), st.integers(0, 20), st.binary(max_size=8))
def test_a_damaged_sentence_gets_an_answer_and_no_error(at, cut, noise):
    assert states_a_position(GGA[:at] + noise + GGA[at + cut :]) in (True, False)
