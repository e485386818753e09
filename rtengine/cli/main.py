"""Where the `rtengine` command begins and ends. It imports next to nothing until Ctrl-C is taken care of."""

import codecs
import contextlib
import gc
import io
import os
import signal
import sys

from rtengine.one_thread import limit_blas

_BAD_INPUT, _BY_SIGNAL = 2, 128
_BROKEN_PIPE = 141  # what a shell reports for a program ended by SIGPIPE
_LONGEST_CLEANUP_S = 2.0
_PLAIN = {"\u00b0": " deg", "\u00b1": "+-", "\u2192": "->", "\u2013": "-", "\u0142": "l", "\u0141": "L"}


def main() -> None:
    stop = _Stop()
    limit_blas()
    _write_any_letter()
    try:
        _run()
    except BaseException as error:
        # An import turns an interruption into errors of all kinds.
        if not stop.status and not isinstance(error, OSError):
            raise
        sys.exit(stop.status or _after_failed_write(error))
    finally:
        gc.freeze()  # or the exit would search all the compiler's objects for garbage


def _run() -> None:
    from rtengine.cli.app import app

    try:
        app()
    finally:
        sys.stdout.flush()


class _Stop:
    """Ctrl-C, `kill` and a closed terminal unwind the command, so that it takes its drafts with it."""

    def __init__(self) -> None:
        self.status = 0
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) is not signal.SIG_IGN:
                signal.signal(number, self._on_signal)

    def _on_signal(self, number: int, _frame: object) -> None:
        import threading

        if self.status:
            os._exit(self.status)
        self.status = _BY_SIGNAL + number
        # Inside a callback or a task, the exception is reported and then lost.
        sys.unraisablehook = lambda _: None
        if logging := sys.modules.get("logging"):
            logging.disable()
        last_resort = threading.Timer(_LONGEST_CLEANUP_S, os._exit, [self.status])
        last_resort.daemon = True
        last_resort.start()
        raise SystemExit(self.status)


def _write_any_letter() -> None:
    """An old locale gets the nearest letter that it has, and a closed stream gets nothing."""
    codecs.register_error("nearest", _nearest_letters)
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            setattr(sys, name, stream := open(os.devnull, "w"))  # noqa: PTH123, SIM115
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nearest")


def _nearest_letters(error: UnicodeError) -> tuple[str, int]:
    import unicodedata

    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    bare = _PLAIN.get(letter) or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return bare or "?", error.start + 1


def _after_failed_write(error: BaseException) -> int:
    """Python must not try to flush the streams again at the exit."""
    is_closed = isinstance(error, BrokenPipeError)
    if not is_closed:
        with contextlib.suppress(OSError):
            print(f"error: {getattr(error, 'strerror', None) or error}", file=sys.stderr, flush=True)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return _BROKEN_PIPE if is_closed else _BAD_INPUT
