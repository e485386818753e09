"""What `rtengine solve` writes: solutions, the trace, a progress bar and a summary."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO, Protocol

import msgspec

from receivers.model.records import InputError
from receivers.model.time import SECOND_NS, to_week
from rtengine.batch.session import Session
from rtengine.cli.errors import printable, warn
from rtengine.outputs.json_lines import JsonEncoder
from rtengine.solution import EXPLANATIONS, Solution, Status

_BUFFER_BYTES = 1 << 16
_JSON_SUFFIXES, _NMEA_SUFFIXES, _POS_SUFFIX = ("", ".jsonl", ".json", ".ndjson"), (".nmea", ".nma"), ".pos"


class _Encoder(Protocol):
    def header(self) -> bytes: ...

    def encode(self, solution: Solution) -> bytes: ...


class _TraceEncoder:
    def header(self) -> bytes:
        return b""

    def encode(self, solution: Solution) -> bytes:
        week, time_of_week_s = to_week(solution.time_ns)
        signals = [
            {name: getattr(signal, name) for name in signal.__dataclass_fields__}
            | {"use": signal.use.name.lower()}
            for signal in solution.trace
        ]
        line = {
            "gps_week": week,
            "gps_tow_s": time_of_week_s,
            "status": solution.status,
            "reason": solution.reason,
            "events": solution.events,
            "signals": signals,
        }
        return msgspec.json.encode(line, enc_hook=float) + b"\n"


def check_outputs(out: Path | None, trace: Path | None, inputs: Iterable[Path | None]) -> None:
    """Refuse, before any work, outputs that would destroy an input or have no known format."""
    taken = [path for path in inputs if path]
    for option, path in (("--out", out), ("--trace", trace)):
        if path is None:
            continue
        if clash := next((other for other in taken if _is_same_file(path, other)), None):
            raise InputError(f"{option} {path} would overwrite {clash}; choose another name")
        taken.append(path)
    if out and out.suffix.lower() not in (*_JSON_SUFFIXES, *_NMEA_SUFFIXES, _POS_SUFFIX):
        raise InputError(f"--out {out}: the name must end in .jsonl, .nmea or .pos, which sets the format")


def write_session(session: Session, out: Path | None, trace: Path | None) -> None:
    started_s = time.perf_counter()
    solutions = session.solutions()
    # An earlier result is replaced only once the inputs have proved readable.
    with _spinner("solving forwards and backwards") if session.smooth else nullcontext():
        solutions = chain(list(islice(solutions, 1)), solutions)
    with ExitStack() as stack:
        sinks: list[tuple[BinaryIO, _Encoder]] = []
        if trace:
            sinks.append((stack.enter_context(trace.open("wb")), _TraceEncoder()))
        file = (
            sys.stdout.buffer
            if out is None or out == Path("-")
            else stack.enter_context(out.open("wb", _BUFFER_BYTES))
        )
        sinks.append((file, _encoder_of(out, bool(session.headings))))
        for sink, encoder in sinks:
            sink.write(encoder.header())
        if sys.stderr.isatty() and not file.isatty():
            solutions = _with_progress_bar(solutions, session, stack)
        last = None
        for solution in solutions:
            last = solution if solution.ecef_m else last
            for sink, encoder in sinks:
                sink.write(encoder.encode(solution))
        file.flush()
    for line in _summary(session, last, time.perf_counter() - started_s):
        print(printable(line), file=sys.stderr)
    for warning in session.warnings():
        warn(warning)


def _is_same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second) and first.is_file()
    return first.resolve() == second.resolve()


def _encoder_of(out: Path | None, has_heading: bool = False) -> _Encoder:
    suffix = out.suffix.lower() if out else ""
    if suffix in _NMEA_SUFFIXES:
        from rtengine.outputs.nmea import MOVING_BASE_SENTENCES, NmeaEncoder

        return NmeaEncoder(MOVING_BASE_SENTENCES) if has_heading else NmeaEncoder()
    if suffix == _POS_SUFFIX:
        from rtengine.outputs.pos import PosEncoder

        return PosEncoder()
    return JsonEncoder()


def _spinner(text: str) -> AbstractContextManager[object]:
    if not sys.stderr.isatty():
        return nullcontext()
    from rich.console import Console

    return Console(stderr=True).status(text)


def _with_progress_bar(
    solutions: Iterator[Solution], session: Session, stack: ExitStack
) -> Iterator[Solution]:
    from rich.console import Console
    from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
    task = bar.add_task("solving", total=1.0)
    for count, solution in enumerate(solutions):
        if count % 20 == 0:
            bar.update(task, completed=session.progress, description=f"{count} epochs, {solution.status:5}")
        yield solution


def _summary(session: Session, last: Solution | None, took_s: float) -> Iterator[str]:
    total = session.solved.count
    yield f"{total} epochs, {session.solved} GPS time, in {took_s:.1f} s"
    for status in reversed(Status):
        if count := session.statuses[status]:
            yield f"  {status:6}{count:8} {100 * count / total:6.1f} %"
    if session.first_fix_ns is not None:
        yield f"first fix after {(session.first_fix_ns - session.solved.first_ns) / SECOND_NS:.0f} s"
    yield from _causes(session)
    if last:
        yield (
            f"last position ({last.status}): latitude {last.latitude_deg:.9f}, "
            f"longitude {last.longitude_deg:.9f}, ellipsoidal height {last.ellipsoidal_height_m:.3f} m"
        )
    if position := session.stated_base_position:
        source = "its RINEX header, where it is often approximate" if position.is_marker else "its log"
        yield f"base position {' '.join(f'{axis_m:.4f}' for axis_m in position.ecef_m)}, from {source}"


def _causes(session: Session) -> Iterator[str]:
    for reason, count in session.reasons.most_common(3):
        yield f"no better in {count} epochs: {EXPLANATIONS[reason]}"
    if obstruction := session.view.obstruction():
        yield f"fixes are missing or loose because {obstruction.symptom}; {obstruction.remedy}"
    if session.headings:
        yield f"heading in {session.headings[None]} epochs"
    for cause, count in session.headings.most_common(3):
        if cause:
            yield f"no heading in {count} epochs: {EXPLANATIONS[cause]}"
