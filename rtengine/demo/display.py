"""What the demo shows: a live panel on a terminal, and a line a second in a pipe."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from math import hypot, log10
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from rtengine.demo.scoreboard import Reading, Scoreboard
from rtengine.solution import EXPLANATIONS, Reason, Status

_COLOURS = {Status.SPP: "red", Status.DGNSS: "magenta", Status.FLOAT: "yellow", Status.FIXED: "green"}
_BARS = "▁▂▃▄▅▆▇█"
_HISTORY_S = 40
_KNOT_M_S = 1852 / 3600


class PlainDisplay:
    def __init__(self) -> None:
        self._last: Reading | None = None

    def say(self, text: str, *, aside: bool = False) -> None:
        print(text, flush=True)

    def announce_page(self, url: str) -> None:
        self.say(f"Live page: {url}")

    def show(self, reading: Reading) -> None:
        last, self._last = self._last, reading
        if last is None or last.status is not reading.status or reading.elapsed_s.is_integer():
            reason = reading.fields.get("reason")
            why = f"  ({_explanation(reason)})" if reason else ""
            self.say(f"{reading.elapsed_s:6.1f} s  {reading.status:<5}  error {_errors(reading)}{why}")


class PanelDisplay:
    def __init__(self, live: Live) -> None:
        self._live = live
        self._history: deque[Reading] = deque(maxlen=_HISTORY_S)
        self._page_url = ""

    def say(self, text: str, *, aside: bool = False) -> None:
        self._live.console.print(Text(text, style="dim" if aside else ""))

    def announce_page(self, url: str) -> None:
        self._page_url = url

    def show(self, reading: Reading) -> None:
        if reading.elapsed_s.is_integer():
            self._history.append(reading)
        grid = Table.grid(padding=(0, 2))
        grid.add_column(style="dim", no_wrap=True)
        grid.add_row("Status", _ladder(reading.status))
        if reason := reading.fields.get("reason"):
            grid.add_row("Because", _explanation(reason))
        grid.add_row("True error", Text(_errors(reading), style="bold"))
        grid.add_row("Its history", Text.assemble(*map(_bar, self._history), ("  3 mm to 10 m", "dim")))
        for name, value in _details(reading.fields):
            grid.add_row(name, value)
        grid.add_row("Live page", Text(self._page_url, style="bold underline"))
        title = f"Simulated boat off Gdansk, {reading.elapsed_s:.0f} s"
        self._live.update(Panel(grid, title=title, subtitle="Ctrl-C stops", width=78), refresh=True)


Display = PlainDisplay | PanelDisplay


@contextmanager
def open_display() -> Iterator[Display]:
    console = Console()
    if not console.is_interactive or not console.encoding.startswith("utf"):
        yield PlainDisplay()
        return
    with Live(console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False) as live:
        yield PanelDisplay(live)


def summary(board: Scoreboard) -> list[str]:
    lines = ["", "status  first at  epochs  3D error: rms     worst"]
    lines += [
        f"{status:<6}{board.first_s[status]:8.1f} s{board.counts[status]:8d}"
        f"{board.rms_m(status):13.3f} m{worst_m:8.3f} m"
        for status, worst_m in board.worst_m.items()
    ]
    fixed_s = board.first_s.get(Status.FIXED)
    verdict = "No fix was reached." if fixed_s is None else f"Fixed after {fixed_s:.1f} s, on simulated data."
    return [*lines, verdict] if board.worst_m else [verdict]


def _explanation(reason: str) -> str:
    return EXPLANATIONS[Reason(reason)]


def _errors(reading: Reading) -> str:
    if reading.horizontal_error_m is None or reading.vertical_error_m is None:
        return "unknown: no position"
    return f"{reading.horizontal_error_m:.3f} m horizontal, {reading.vertical_error_m:+.3f} m vertical"


def _ladder(status: Status) -> Text:
    rungs = (
        Text(f" {rung.upper()} ", style=f"bold reverse {colour}" if rung is status else "dim")
        for rung, colour in _COLOURS.items()
    )
    return Text(" → ", style="dim").join(rungs)


def _bar(reading: Reading) -> tuple[str, str]:
    if reading.horizontal_error_m is None or reading.vertical_error_m is None:
        return " ", ""
    error_m = max(hypot(reading.horizontal_error_m, reading.vertical_error_m), 0.003)
    level = round(2 * log10(error_m / 0.003))
    return _BARS[min(level, len(_BARS) - 1)], _COLOURS.get(reading.status, "")


def _details(fields: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if fields["ecef_m"] is None:
        return
    east_m, north_m, up_m = fields["sigma_enu_m"]
    yield "Stated sigma", f"{hypot(east_m, north_m):.3f} m horizontal,  {up_m:.3f} m vertical"
    yield "Position", f"{fields['latitude_deg']:.8f}° N  {fields['longitude_deg']:.8f}° E"
    if velocity := fields["velocity_enu_m_s"]:
        yield "Speed", f"{hypot(*velocity[:2]) / _KNOT_M_S:.1f} knots"
    yield "Satellites", str(fields["satellites_used"])
    if fields["baseline_m"] is not None:
        yield (
            "Base",
            f"{fields['baseline_m'] / 1000:.2f} km away, data {fields['correction_age_s']:.1f} s old",
        )
