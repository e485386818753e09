import os

import pytest

from rtengine.atomic_file import check_writable, write_whole


def test_the_content_is_on_the_disk_before_it_takes_the_name(tmp_path, monkeypatch):
    path, at_sync = tmp_path / ("n" * 255), []
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", lambda file: at_sync.append((os.fstat(file).st_size, path.read_bytes())))
    write_whole(path, [b"ne", b"wer"])
    assert at_sync == [(5, b"old")]
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"newer"]


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_a_failure_half_way_leaves_the_old_file_alone(tmp_path, error):
    def pieces():
        yield b"half"
        raise error

    (tmp_path / "file").write_bytes(b"old")
    with pytest.raises(error):
        write_whole(tmp_path / "file", pieces())
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_the_check_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path / "file")
    assert not list(tmp_path.iterdir())
    with pytest.raises(FileNotFoundError):
        check_writable(tmp_path / "folder" / "file")
