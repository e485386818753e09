"""The manual stays short, names what users can type and see, has sound links, and its examples run."""

import re
import subprocess
import sys
from pathlib import Path

import pynmeagps
import pytest
import typer

from rtengine.cli.app import app
from rtengine.simulator.scenario import Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.simulator.streams import RtcmStream, UbxStream
from rtengine.solution import DatumRefusal, Reason, Status

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)
MOST_WORDS = 17_000
SECONDS = 5


def links(page):
    return re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def unmentioned(names):
    return [name for name in names if not re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", MANUAL)]


def test_the_manual_is_short():
    assert len(MANUAL.split()) <= MOST_WORDS


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in links(page):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert {page.relative_to(ROOT).as_posix() for page in PAGES[1:]} <= {name for name, _ in links(README)}


def test_pages_that_the_sources_name_exist():
    folders = "ntrip", "receivers", "rtengine", "benchmarks", "tests"
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    sources += [*ROOT.glob("*.toml"), *(ROOT / "docker").iterdir()]
    named = {name for path in sources for name in re.findall(r"docs/[\w-]+\.md", path.read_text())}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_no_page_for_users_points_outside_the_checkout():
    assert [page.name for page in PAGES if "../shared" in page.read_text()] == ["CONTRIBUTING.md"]


def test_every_command_and_option_is_mentioned():
    commands = typer.main.get_command(app).commands
    words = [word for command in commands.values() for each in command.params for word in each.opts]
    options = [word for word in words if word.startswith("--")]
    assert options
    assert unmentioned([*(f"rtengine {name}" for name in commands), *options]) == []


def test_every_status_and_reason_is_mentioned():
    assert unmentioned(f"`{member}`" for kind in (Status, Reason, DatumRefusal) for member in kind) == []


def run_example(heading, folder):
    """The Python under that heading of the API's page, on a simulated rover.ubx and base.rtcm3."""
    text = (ROOT / "docs" / "python-api.md").read_text()
    example = re.search(rf"## {heading}\n+```python\n(.*?)```", text, re.DOTALL)[1]
    simulation = Simulation(Scenario(systems="GE"))
    steps = list(simulation.steps(SECONDS))
    for name, stream in ("rover.ubx", UbxStream), ("base.rtcm3", RtcmStream):
        (folder / name).write_bytes(b"".join(map(stream(simulation).encode, steps)))
    command = [sys.executable, "-c", example, "rover.ubx"]
    return subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout.splitlines(True)


def test_the_example_for_streams_gives_positions(tmp_path):
    last = pynmeagps.NMEAReader.parse(run_example("Streams", tmp_path)[-1])
    assert (last.quality, last.lat, last.lon) == (
        1,
        pytest.approx(54.4, abs=0.1),
        pytest.approx(18.7, abs=0.1),
    )


def test_the_example_for_files_gives_a_fix(tmp_path):
    lines = run_example("Files", tmp_path)
    status, *place_deg = lines[-1].decode().split()
    assert (len(lines), status) == (SECONDS, "fixed")
    assert list(map(float, place_deg)) == pytest.approx([54.4, 18.7], abs=0.1)
