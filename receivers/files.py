"""Records from a file of any supported format and compression, told apart by content."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, dropwhile
from pathlib import Path

from receivers import text
from receivers.compression import Content
from receivers.formats import Format, format_of, is_hatanaka
from receivers.model.records import DecodeContext, InputError, Record, Tally

_HEAD_BYTES = 2048


class Recording:
    """One pass over a file. Whatever goes wrong is an `InputError` that names it."""

    def __init__(self, path: Path, context: DecodeContext) -> None:
        self.path = path
        self.tally = Tally()
        self.version = ""  # of a RINEX file
        self._context = context
        self._content = Content(path, self.tally)
        with self._naming_the_file():
            head, self._chunks = _peek(self._content.chunks())
            if not head:
                raise InputError("the file is empty")
            if format_of(head[:_HEAD_BYTES]) is Format.RECORDING:
                raise InputError(
                    "this is a recording of the daemon, which `rtengine replay` solves;"
                    " with --raw receiver it gives the log inside"
                )
        self._encoding = text.wide_encoding(head)
        head = b"".join(text.whole_lines([head[:_HEAD_BYTES]], self._encoding))
        self.format = format_of(head)
        self._hatanaka = is_hatanaka(head)
        if self.format in (Format.RINEX_OBSERVATION, Format.RINEX_NAVIGATION):
            first_lines = (line for line in head.splitlines() if b"RINEX VERSION /" in line)
            self.version = text.decode(next(first_lines, b"?").split()[0])

    @property
    def compression(self) -> list[str]:
        """From the outside in."""
        return self._content.compression + ["Hatanaka"] * self._hatanaka

    @property
    def progress(self) -> float:
        """The share of the file that has been read, from 0 to 1."""
        return self._content.progress

    def records(self) -> Iterator[Record]:
        with self._naming_the_file():
            yield from self._reader()

    def chunks(self) -> Iterator[bytes]:
        """The decompressed bytes, in place of `records`."""
        with self._naming_the_file():
            yield from self._chunks

    def _reader(self) -> Iterator[Record]:
        # Each reader is imported when it is needed: loading all of them costs more than a small file.
        if self.format is Format.STREAM:
            return self._stream()
        if self.format is Format.RINEX_OBSERVATION:
            from receivers.rinex.observation import read_observations

            return read_observations(_with_points(self._text()), self._context, self.tally)
        if self.format is Format.RINEX_NAVIGATION:
            from receivers.rinex.navigation import read_navigation

            return read_navigation(_with_points(self._text()), self._context, self.tally)
        if self.format is Format.ANTEX:
            from receivers.products.antex import read_antex

            return read_antex(self._text(), self.tally)
        if self.format is Format.SBAS:
            from receivers.sbas.files import read_messages

            return read_messages(self._text(), self.tally)
        from receivers.products.readers import READERS

        if self.format in READERS:
            return READERS[self.format](self._text(), self.tally, self.path.name)
        raise InputError(f"{self.format} files cannot be read; RINEX, products and logs can")

    def _text(self) -> Iterator[bytes]:
        pieces = text.whole_lines(self._chunks, self._encoding)
        return text.whole_lines(self._content.undo_hatanaka(_trimmed(pieces))) if self._hatanaka else pieces

    def _stream(self) -> Iterator[Record]:
        from receivers.stream import StreamDecoder

        decoder = StreamDecoder(self._context)
        # Decompression goes on adding its warnings to this list.
        decoder.tally.warnings = self.tally.warnings
        self.tally = decoder.tally
        for chunk in self._chunks:
            yield from decoder.feed(chunk)
        yield from decoder.flush()

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror or error}") from error


def open_recording(path: Path | str, context: DecodeContext | None = None) -> Recording:
    return Recording(Path(path), context or DecodeContext())


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    while len(head) < _HEAD_BYTES and (chunk := next(chunks, b"")):
        head += chunk
    return head, chain([head], chunks)


def _with_points(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Converters write their locale's decimal comma. RINEX has no other use for one."""
    return (piece.replace(b",", b".") for piece in pieces)


def _trimmed(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Compact RINEX as its decompressor wants it: no blank lines before it, no blanks ending a line."""
    for number, piece in enumerate(pieces):
        if number == 0 or b" \n" in piece or b"\t" in piece:
            lines = [line.rstrip() for line in piece.split(b"\n")]
            yield b"\n".join(dropwhile(lambda line: not line, lines) if number == 0 else lines)
        else:
            yield piece
