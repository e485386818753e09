"""The one writer: never over an input or a file of another kind, and only a finished result replaces one."""

import pytest

from receivers.model.records import InputError
from rtengine.cli.output_files import Kind, Output, check_outputs, write_text

EARLIER = b'{"gps_week":2400,"gps_tow_s":1}\n'


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\xb5\x62\x02\x15\0\0", "receiver's log"),
        (b"$GNGGA,,,*48\r\n", "NMEA"),
        (b'[receiver]\nport = "auto"\n', "a configuration"),
        (b'{"format_version": 1, "antenna_ecef_m": [1, 2, 3]}', "other data in JSON"),
        (f"{3.04:9.2f}{'':11}{'OBSERVATION DATA':20}{'M':20}RINEX VERSION / TYPE\n".encode(), "RINEX"),
    ],
)
def test_a_file_of_another_kind_is_kept_whatever_its_name(tmp_path, content, words):
    (path := tmp_path / "a.jsonl").write_bytes(content)
    with pytest.raises(InputError, match=words):
        check_outputs([Output(path, Kind.SOLUTIONS)], [])


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_an_input_is_known_under_another_name(tmp_path, link):
    (source := tmp_path / "a.jsonl").write_bytes(EARLIER)
    getattr(tmp_path / "b.jsonl", link)(source)
    with pytest.raises(InputError, match="would overwrite"):
        check_outputs([Output(tmp_path / "b.jsonl", Kind.SOLUTIONS)], [source])


def test_two_outputs_cannot_share_a_file(tmp_path):
    with pytest.raises(InputError, match="--trace"):
        check_outputs(
            [Output(tmp_path / "a", Kind.SOLUTIONS), Output(tmp_path / "a", Kind.TRACE, "--trace")], []
        )


def test_only_a_finished_result_replaces_the_earlier(tmp_path):
    def interrupted():
        yield "half"
        raise KeyboardInterrupt

    (path := tmp_path / "a.jsonl").write_bytes(EARLIER)
    check_outputs([output := Output(path, Kind.SOLUTIONS)], [])
    with pytest.raises(KeyboardInterrupt):
        write_text(output, interrupted())
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [EARLIER]
    write_text(output, ["whole"])
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"whole"]
