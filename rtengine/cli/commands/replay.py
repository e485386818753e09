"""`rtengine replay`: a recording through the solver again."""

import sys
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtengine.cli.errors import fail, reporting, warn

if TYPE_CHECKING:
    from rtengine.daemon.outputs.outputs import Feed
    from rtengine.daemon.recording.format import Header
    from rtengine.daemon.recording.player import Outcome

_FORMATS = {".jsonl": "json", ".json": "json", ".ndjson": "json", "": "json", ".nmea": "nmea", ".pos": "pos"}
_DIFFERENT = 1


def replay(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Files in their order, or their folder.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Ends in .jsonl, .nmea or .pos. Default: JSON Lines on standard output."
        ),
    ] = None,
    like_output: Annotated[
        int | None, typer.Option(metavar="N", help="Write what the daemon's Nth [[output]] wrote.")
    ] = None,
    given: Annotated[
        list[Path] | None,
        typer.Option("--with", metavar="FILE", help="A file too large to be in the recording. Repeatable."),
    ] = None,
    afresh: Annotated[bool, typer.Option("--afresh", help="Do not load a stored solver state.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 if any solution differs.")] = False,
) -> None:
    """Compute again what the daemon computed while it was recording."""
    with reporting(), ExitStack() as stack:
        from rtengine.daemon.recording.player import Player

        paths = [path for each in recordings for path in _files_of(each)]
        _check_out(out, like_output, [*paths, *(given or ())])
        player = Player(warn, given or (), use_checkpoints=not afresh)
        solutions = player.solutions(paths)
        # An earlier result is replaced only once the recording has proved readable.
        first = list(islice(solutions, 1))
        if not first or player.header is None:
            fail(f"{recordings[0]} holds no epoch of the receiver")
        feed = _feed(player.header, out, like_output)
        file = (
            sys.stdout.buffer if out in (None, Path("-")) else stack.enter_context(Path(str(out)).open("wb"))
        )
        file.write(feed.header())
        for solution in chain(first, solutions):
            file.write(feed.encode(solution))
        file.flush()
    print(_summary(player.outcome), file=sys.stderr)
    if check and player.outcome.different:
        raise typer.Exit(_DIFFERENT)


def _files_of(path: Path) -> list[Path]:
    from rtengine.daemon.recording.writer import recordings_in

    if not path.is_dir():
        return [path]
    return recordings_in(path) or fail(f"{path} holds no recording under the name that the daemon gave it")


def _check_out(out: Path | None, like_output: int | None, inputs: list[Path]) -> None:
    if out is None:
        return
    if out.exists() and any(path.exists() and path.samefile(out) for path in inputs):
        fail(f"--out {out} would overwrite an input; choose another name")
    if like_output is None and out.suffix.lower() not in _FORMATS:
        fail(f"--out {out}: the name must end in .jsonl, .nmea or .pos, which sets the format")


def _feed(header: "Header", out: Path | None, like_output: int | None) -> "Feed":
    from rtengine.daemon.destinations import StandardOutput
    from rtengine.daemon.outputs.outputs import Feed
    from rtengine.daemon.settings import Format, OutputSettings

    if like_output is None:
        return Feed(
            OutputSettings(format=Format(_FORMATS[out.suffix.lower() if out else ""]), to=StandardOutput())
        )
    if not 1 <= like_output <= len(header.outputs):
        fail(f"--like-output {like_output}: the daemon had {len(header.outputs)} outputs")
    output = header.outputs[like_output - 1]
    try:
        kind, rate_hz, options = Format(output["format"]), output["rate_hz"], output["options"]
        return Feed(OutputSettings(format=kind, to=StandardOutput(), rate_hz=rate_hz, options=options))
    except (KeyError, TypeError, ValueError) as error:
        fail(f"--like-output {like_output}: this rtengine cannot write it: {error}")


def _summary(outcome: "Outcome") -> str:
    dropped = f", {outcome.dropped} dropped as they were live" if outcome.dropped else ""
    verdict = f"{outcome.different} differ from the daemon's" if outcome.different else "none differs"
    return (
        f"{outcome.solutions} solutions{dropped}; {outcome.same} are the daemon's to the last bit, {verdict}"
    )
