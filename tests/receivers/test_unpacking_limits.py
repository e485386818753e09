import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import pytest

from receivers.files import open_recording
from receivers.model.records import InputError

PADDING = bytes(1 << 20)


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a", content)
    return packed.getvalue()


def size_of(folder, content):
    (folder / "file").write_bytes(content)
    return sum(map(len, open_recording(folder / "file").chunks()))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_padding_is_refused_in_little_memory(tmp_path, pack):
    bomb = pack(PADDING) * 1000
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="100 times"):
            size_of(tmp_path, bomb if pack is not gzip.compress else pack(bomb))
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_three_layers_are_undone_and_no_more(tmp_path):
    packed = gzip.compress(zipped(bz2.compress(PADDING)))
    assert size_of(tmp_path, packed) == len(PADDING)
    with pytest.raises(InputError, match="compressed"):
        size_of(tmp_path, lzma.compress(packed))
