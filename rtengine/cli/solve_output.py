"""What `rtengine solve` writes: solutions, the trace, a progress bar and a summary."""

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from itertools import chain, islice
from pathlib import Path
from typing import Protocol

import msgspec

from receivers.model.records import InputError
from receivers.model.time import SECOND_NS, to_week
from rtengine.batch.session import Session
from rtengine.cli.errors import printable, warn
from rtengine.cli.output_files import SOLUTION_SUFFIXES, STANDARD_OUTPUT, Kind, Output, writing
from rtengine.outputs.json_lines import JsonEncoder
from rtengine.solution import EXPLANATIONS, Solution, Status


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


class _FailedError(Exception):
    """The files were read, but did not give what they were given for."""


def outputs_of(out: Path | None, trace: Path | None) -> list[Output]:
    solutions = Output.named(out or STANDARD_OUTPUT, SOLUTION_SUFFIXES)
    return [solutions, Output(trace, Kind.TRACE, "--trace")] if trace else [solutions]


def write_session(session: Session, outputs: list[Output]) -> None:
    """What a failed run gives is written too, since it shows why; but not over an earlier result."""
    started_s, last = time.perf_counter(), None
    earlier = [str(output.path) for output in outputs if output.has_earlier_result]
    solutions = session.solutions()
    with _spinner("solving forwards and backwards") if session.smooth else nullcontext():
        solutions = chain(list(islice(solutions, 1)), solutions)
    with suppress(_FailedError), ExitStack() as stack:
        last = _write(solutions, session, outputs, stack)
        if earlier and session.failure():
            raise _FailedError
    for line in _summary(session, last, time.perf_counter() - started_s):
        print(printable(line), file=sys.stderr)
    for warning in session.warnings():
        warn(warning)
    if failure := session.failure():
        raise InputError(failure + f"; the earlier {' and '.join(earlier)} was kept" * bool(earlier))


def _write(
    solutions: Iterator[Solution], session: Session, outputs: list[Output], stack: ExitStack
) -> Solution | None:
    """Returns the last solution that has a position."""
    sinks = [(stack.enter_context(writing(each)), _encoder_of(each.kind, session)) for each in outputs]
    for file, encoder in sinks:
        file.write(encoder.header())
    if sys.stderr.isatty() and not any(file.isatty() for file, _ in sinks):
        solutions = _with_progress_bar(solutions, session, stack)
    last = None
    for solution in solutions:
        last = solution if solution.ecef_m else last
        for file, encoder in sinks:
            file.write(encoder.encode(solution))
    return last


def _encoder_of(kind: Kind, session: Session) -> _Encoder:
    if kind is Kind.NMEA:
        from rtengine.outputs.nmea import MOVING_BASE_SENTENCES, NmeaEncoder

        return NmeaEncoder(MOVING_BASE_SENTENCES) if session.headings else NmeaEncoder()
    if kind is Kind.POS:
        from rtengine.outputs.pos import PosEncoder

        return PosEncoder()
    return _TraceEncoder() if kind is Kind.TRACE else JsonEncoder()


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
