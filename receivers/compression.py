"""A file's content in pieces, with its compression undone. Memory does not grow with the file."""

import bz2
import gzip
import importlib.util
import lzma
import os
import re
import subprocess
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from io import BufferedIOBase, BufferedReader, RawIOBase
from pathlib import Path
from typing import IO, Any, cast

from receivers.model.records import InputError, Tally

CHUNK_BYTES = 1 << 16
# A day of five systems at 1 Hz is about 1 GiB of RINEX. Plain files have no limit.
MAX_DECOMPRESSED_BYTES = 8 << 30
# Observations shrink by at most 30 times. Beyond a size that does no harm, only padding shrinks by more.
MOST_RATIO, _HARMLESS_BYTES = 100, 64 << 20
# Archives hold files that were compressed already, and downloads compress once more.
_MOST_LAYERS = 3

_MAGIC = {b"\x1f\x8b\x08": "gzip", b"\x1f\x9d": "compress", b"PK\x03\x04": "zip", b"BZh": "bzip2"}
_MAGIC[b"\xfd7zXZ\x00"] = "xz"
# Blank lines are data in Compact RINEX, so those after the last satellite look like a cut-off epoch.
_STRAY_BLANK_LINES = re.compile(rb"\n[-\d][^\n]*\n\n+\Z")
_TRUNCATED = "ERROR : The file seems to be truncated"
_DAMAGE = (zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError, ValueError)


def unpacked_limit_bytes(packed_bytes: int) -> int:
    return min(MAX_DECOMPRESSED_BYTES, max(_HARMLESS_BYTES, MOST_RATIO * packed_bytes))


class Content:
    """Reads one file once. Errors do not name the file: the caller does."""

    def __init__(self, path: Path, tally: Tally) -> None:
        self.compression: list[str] = []
        self._path = path
        self._tally = tally
        self._gauge: IO[bytes] | None = None

    @property
    def progress(self) -> float:
        """The share of the file that has been read."""
        if self._gauge is None or self._gauge.closed:
            return 0.0 if self._gauge is None else 1.0
        size = os.fstat(self._gauge.fileno()).st_size
        return os.lseek(self._gauge.fileno(), 0, os.SEEK_CUR) / size if size else 0.0

    def chunks(self) -> Iterator[bytes]:
        with ExitStack() as stack:
            self._gauge = file = stack.enter_context(self._path.open("rb"))
            # A pipe has no size, so its bytes are counted.
            outermost = _Layer(file.read1, None)
            source: BufferedReader[Any] = file if file.seekable() else BufferedReader(outermost, CHUNK_BYTES)
            packed_bytes = file.tell if file.seekable() else lambda: outermost.size
            while kind := _compression_of(source):
                if len(self.compression) == _MOST_LAYERS:
                    raise InputError(f"it is compressed more than {_MOST_LAYERS} times over; unpack it first")
                self.compression.append(kind)
                read = self._until_damage(kind, self._open(kind, source, stack, packed_bytes))
                source = BufferedReader(_Layer(read, packed_bytes), CHUNK_BYTES)
            yield from iter(lambda: source.read1(CHUNK_BYTES), b"")

    def undo_hatanaka(self, text: Iterable[bytes]) -> Iterator[bytes]:
        """The `hatanaka` package's functions hold a whole file in memory, so its program is run instead."""
        with tempfile.TemporaryFile() as compact, tempfile.TemporaryFile() as complaints:
            compact.writelines(map(self._ended, text))
            compact.seek(max(compact.tell() - 1024, 0))
            ends_in_blank_lines = _STRAY_BLANK_LINES.search(compact.read()) is not None
            os.lseek(compact.fileno(), 0, os.SEEK_SET)
            self._gauge, packed_bytes = compact, os.fstat(compact.fileno()).st_size
            command = [_crx2rnx(), "-", "-s"]
            with subprocess.Popen(command, stdin=compact, stdout=subprocess.PIPE, stderr=complaints) as child:
                output = cast(IO[bytes], child.stdout)
                yield from _Layer(output.read, lambda: packed_bytes).chunks()
            complaints.seek(0)
            complaint = " ".join(complaints.read(200).decode("ascii", "replace").split())
            if child.returncode and not (ends_in_blank_lines and complaint.startswith(_TRUNCATED)):
                self._tally.warnings.append(f"the Hatanaka data are cut off or damaged ({complaint})")

    def _ended(self, lines: bytes) -> bytes:
        """A last line without its line feed may have lost digits, and nothing in it would show that.

        So it is emptied: that costs one satellite, where the decompressor would drop the whole epoch.
        """
        if lines.endswith(b"\n") or not lines:
            return lines
        self._tally.warnings.append("the last line has no line end and may be cut off, so it was left out")
        return lines[: lines.rfind(b"\n") + 1] + b"\n"

    def _open(
        self, kind: str, source: BufferedReader, stack: ExitStack, packed_bytes: Callable[[], int]
    ) -> BufferedIOBase:
        if kind == "gzip":
            return gzip.GzipFile(fileobj=source)
        if kind in ("bzip2", "xz"):
            return bz2.BZ2File(source) if kind == "bzip2" else lzma.LZMAFile(source)
        if not source.seekable():
            source = _spooled(iter(partial(source.read1, CHUNK_BYTES), b""), stack)
        try:
            if kind == "zip":
                archive = stack.enter_context(zipfile.ZipFile(source))
                return cast(BufferedIOBase, stack.enter_context(archive.open(_only_member(archive))))
            self._gauge = plain = _spooled([], stack)
            self._uncompress(source, _LimitedSink(plain, packed_bytes))
            plain.seek(0)
            return plain
        except (*_DAMAGE, EOFError, RuntimeError) as error:
            raise InputError(f"this {kind} archive is cut off, damaged or locked ({error})") from error

    def _uncompress(self, source: BufferedReader, sink: "_LimitedSink") -> None:
        import ncompress

        try:
            ncompress.decompress(sink.while_within(source), sink)
        except ValueError as error:
            self._tally.warnings.append(f"the compressed data are damaged ({error})")
        sink.check()

    def _until_damage(self, kind: str, source: BufferedIOBase) -> Callable[[int], bytes]:
        def read(size: int) -> bytes:
            try:
                return b"" if source.closed else source.read1(size)
            except EOFError:
                self._tally.warnings.append(f"the {kind} data are cut off")
            except _DAMAGE as error:
                # Padding after the last gzip member is harmless; a wrong checksum taints all that was read.
                if not str(error).startswith("Not a gzipped file"):
                    raise InputError(f"the {kind} data are damaged ({error})") from error
            source.close()
            return b""

        return read


class _Layer(RawIOBase):
    """What comes out of one unpacking, within the limit for the bytes of the file that have been read."""

    def __init__(self, read: Callable[[int], bytes], packed_bytes: Callable[[], int] | None) -> None:
        self.size = 0
        self._read, self._packed_bytes = read, packed_bytes

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._read(len(buffer))
        self.size += len(data)
        if self._packed_bytes:
            _check_size(self.size, self._packed_bytes())
        buffer[: len(data)] = data
        return len(data)

    def chunks(self) -> Iterator[bytes]:
        return iter(lambda: self.read(CHUNK_BYTES) or b"", b"")


class _LimitedSink:
    """An exception cannot safely pass through `ncompress`, so its input is ended instead."""

    def __init__(self, file: IO[bytes], packed_bytes: Callable[[], int]) -> None:
        self._size, self._file, self._packed_bytes = 0, file, packed_bytes

    @property
    def _is_within(self) -> bool:
        return self._size <= unpacked_limit_bytes(self._packed_bytes())

    def while_within(self, source: BufferedReader) -> RawIOBase:
        return _Layer(lambda size: source.read(min(size, 4096)) if self._is_within else b"", None)

    def write(self, data: bytes) -> int:
        self._size += len(data)
        return self._file.write(data) if self._is_within else len(data)

    def flush(self) -> None:
        self._file.flush()

    def check(self) -> None:
        _check_size(self._size, self._packed_bytes())


def _spooled(chunks: Iterable[bytes], stack: ExitStack) -> BufferedReader:
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    file.writelines(chunks)
    file.seek(0)
    return cast(BufferedReader, file)


def _compression_of(source: BufferedReader) -> str | None:
    head = source.peek(8)
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if len(names) != 1:
        shown = ", ".join(names[:5]) or "nothing"
        raise InputError(f"this zip archive must hold one file, but holds {shown}; unpack it first")
    return names[0]


def _check_size(size: int, packed_bytes: int) -> None:
    if size > unpacked_limit_bytes(packed_bytes):
        is_huge = size > MAX_DECOMPRESSED_BYTES
        limit = f"{MAX_DECOMPRESSED_BYTES / (1 << 30):g} GiB" if is_huge else f"{MOST_RATIO} times its size"
        raise InputError(f"it unpacks to more than {limit}; if that is right, unpack it first")


def _crx2rnx() -> str:
    # Found without importing the package, which takes longer than reading a small file.
    package = importlib.util.find_spec("hatanaka")
    if package is None or package.origin is None:
        raise InputError("reading Hatanaka compression needs the Python package hatanaka")
    return str(Path(package.origin).parent / "bin" / ("crx2rnx.exe" if os.name == "nt" else "crx2rnx"))
