"""`rtengine replay`: a recording through the solver again."""

import sys
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtengine.cli.errors import fail, reporting, warn

if TYPE_CHECKING:
    from rtengine.cli.output_files import Output
    from rtengine.daemon.outputs.outputs import Feed
    from rtengine.daemon.recording.format import Header
    from rtengine.daemon.recording.player import Outcome

_DIFFERENT = 1


def replay(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Files in their order, or their folder.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "-o",
            metavar="FILE",
            help="Ends in .jsonl, .nmea or .pos. Default: JSON Lines on standard output.",
        ),
    ] = None,
    like_output: Annotated[
        int | None, typer.Option(metavar="N", help="Write what the daemon's Nth [[output]] wrote.")
    ] = None,
    given: Annotated[
        list[Path] | None,
        typer.Option("--with", metavar="FILE", help="A file too large to be in the recording. Repeatable."),
    ] = None,
    raw: Annotated[
        str | None,
        typer.Option(
            metavar="receiver|corrections", help="Write that stream's own bytes, and solve nothing."
        ),
    ] = None,
    trust_state: Annotated[
        bool, typer.Option("--trust-state", help="Load the stored solver state. Only for your own files.")
    ] = False,
    afresh: Annotated[bool, typer.Option("--afresh", hidden=True)] = False,  # which is the default
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 if any solution differs.")] = False,
) -> None:
    """Compute again what the daemon computed while it was recording."""
    with reporting():
        from rtengine.batch.arguments import expanded
        from rtengine.cli.output_files import STANDARD_OUTPUT, check_outputs, writing
        from rtengine.daemon.recording.player import Player

        paths = [path for each in expanded(recordings) for path in _files_of(each)]
        if raw is not None:
            _write_raw(paths, raw, out or STANDARD_OUTPUT)
            return
        player = Player(warn, given or (), use_checkpoints=trust_state and not afresh)
        with closing(player.solutions(paths)) as solutions:
            first = list(islice(solutions, 1))
            if not first or player.header is None:
                fail(f"{recordings[0]} holds no epoch of the receiver")
            output, feed = _output(out or STANDARD_OUTPUT, player.header, like_output)
            check_outputs([output], [*paths, *(given or ())])
            with writing(output) as file:
                file.write(feed.header())
                file.writelines(map(feed.encode, chain(first, solutions)))
    print(_summary(player.outcome), file=sys.stderr)
    if check and player.outcome.different:
        raise typer.Exit(_DIFFERENT)


def _files_of(path: Path) -> list[Path]:
    from rtengine.daemon.recording.writer import recordings_in

    if not path.is_dir():
        return [path]
    return recordings_in(path) or fail(f"{path} holds no recording under the name that the daemon gave it")


def _write_raw(paths: list[Path], stream: str, out: Path) -> None:
    from rtengine.cli.output_files import Kind, Output, check_outputs, writing
    from rtengine.daemon.recording.player import raw_bytes
    from rtengine.daemon.solver.pipeline import Origin

    if stream not in (Origin.ROVER, Origin.BASE):
        fail(f"--raw {stream} is unknown; choose receiver or corrections")
    check_outputs([output := Output(out, Kind.LOG)], paths)
    with writing(output) as file:
        if not sum(map(file.write, raw_bytes(paths, Origin(stream), warn))):
            fail(f"{paths[0]} holds nothing from the {stream}")


def _output(path: Path, header: "Header", like_output: int | None) -> tuple["Output", "Feed"]:
    from rtengine.cli.output_files import SOLUTION_SUFFIXES, Kind, Output
    from rtengine.daemon.settings import Format

    kinds = {Format.JSON: Kind.SOLUTIONS, Format.NMEA: Kind.NMEA, Format.POS: Kind.POS}
    if like_output is None:
        output = Output.named(path, SOLUTION_SUFFIXES)
        return output, _feed({"format": next(key for key in kinds if kinds[key] is output.kind)})
    if not 1 <= like_output <= len(header.outputs):
        fail(f"--like-output {like_output}: the daemon had {len(header.outputs)} outputs")
    try:
        table = header.outputs[like_output - 1]
        return Output(path, kinds[table["format"]]), _feed(table)
    except (KeyError, TypeError, ValueError) as error:
        fail(f"--like-output {like_output}: this rtengine cannot write it: {error}")


def _feed(table: dict[str, Any]) -> "Feed":
    from rtengine.daemon.destinations import StandardOutput
    from rtengine.daemon.outputs.outputs import Feed
    from rtengine.daemon.settings import Format, OutputSettings

    chosen = {key: table[key] for key in ("rate_hz", "options") if key in table}
    return Feed(OutputSettings(format=Format(table["format"]), to=StandardOutput(), **chosen))


def _summary(outcome: "Outcome") -> str:
    dropped = f", {outcome.dropped} dropped as they were live" if outcome.dropped else ""
    verdict = f"{outcome.different} differ from the daemon's" if outcome.different else "none differs"
    return (
        f"{outcome.solutions} solutions{dropped}; {outcome.same} are the daemon's to the last bit, {verdict}"
    )
