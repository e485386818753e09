"""The live page in headless Chromium: against the real demo, and against a daemon with made-up solutions."""

import asyncio
import contextlib
import itertools
import re
import sys
from asyncio.subprocess import PIPE
from dataclasses import replace

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect
from pyproj import Geod
from yarl import URL

from ntrip.caster import Caster
from receivers.model.station import StationEquipment
from rtengine.daemon.health.station import CasterStatus, PlaceStatus, PushStatus, StationStatus
from rtengine.daemon.solver.pipeline import Origin
from rtengine.daemon.web.channel import Channel
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import Attitude, Event, EventKind, Reason, Status
from tests.support.fake_solver import rover_bytes
from tests.support.inputs import beside
from tests.support.replay import START_TIMEOUT_S, own_port, until
from tests.support.reports import run
from tests.support.served import publish, served
from tests.support.skies import sector, spread_sky
from tests.support.solutions import solution

FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
    " --disable-component-update --disable-sync"
)
COLOUR_OF_A_FIX_ON_A_CANVAS = """() => {
  const pen = document.createElement("canvas").getContext("2d");
  pen.fillStyle = getComputedStyle(document.body).getPropertyValue("--fixed");
  return pen.fillStyle;
}"""
MARKUP = "<img src=x onerror=alert(1)>"

pytestmark = pytest.mark.asyncio(loop_scope="module")
expect.set_options(timeout=60_000)


class Tab:
    """A page of a phone's size, with all that it asked for and complained of."""

    def __init__(self, page):
        self.page = page
        self.requests, self.complaints = [], []
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("websocket", lambda socket: self.requests.append(socket.url))
        page.on("console", lambda message: self.complaints.append(message.text))
        page.on("pageerror", lambda error: self.complaints.append(str(error)))

    async def shows(self, selector, text):
        await expect(self.page.locator(selector)).to_contain_text(text)

    async def fits_its_width(self):
        return await self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser(tool):
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=tool("chromium"), args=FLAGS.split())
        yield browser
        await browser.close()


@pytest_asyncio.fixture(loop_scope="module")
async def tab(browser):
    page = await browser.new_page(viewport={"width": 360, "height": 740}, color_scheme="light")
    yield Tab(page)
    await page.close()


@contextlib.asynccontextmanager
async def demo():
    """Gives the address that it prints, and a way to press its keys."""
    command = sys.executable, "-m", "rtengine", "demo", "--faults", "--listen", f"127.0.0.1:{own_port()}"
    process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE)
    try:
        said = await asyncio.wait_for(process.stdout.readuntil(b"Live page: "), START_TIMEOUT_S)
        assert b"Keys:" in said
        yield (await process.stdout.readline()).decode().strip(), process.stdin.write
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.terminate()
        await process.communicate()
    assert process.returncode == 0


async def test_the_demo_s_page_reaches_fixed_and_names_each_fault(tab):
    async with demo() as (url, press):
        await tab.page.goto(url)
        await tab.shows("#status", "RTK fixed")
        await tab.shows("#sentence", "All is well")
        await expect(tab.page.locator("#chain .good")).to_have_count(5)
        await tab.shows("#figures", re.compile(r"54\.\d{8}° N.*Baseline[78]\.\d\d km"))
        await tab.shows("#bands", re.compile(r"L1.*rover: \d\d.*base: \d\d.*L2.*rover: \d\d.*base: \d\d"))
        await tab.shows("#receiver", re.compile(r"UBX RXM-RAWX(1\.9|2\.[01]) Hz"))
        await tab.shows("#corrections", re.compile(r"RTCM 107\d(0\.9|1\.\d) Hz"))
        await expect(tab.page.locator("#sky-plot .used").nth(15)).to_be_visible()
        assert await tab.fits_its_width()

        await tab.page.reload()
        await tab.shows("#charts", re.compile("RTK fixed.*RTK float.*Standalone"))
        await tab.shows("#track-legend", re.compile("RTK fixed.*RTK float.*Standalone"))

        for key, words in (
            (b"p", "refused the login; check the user, the password"),
            (b"c", "cannot be reached"),
        ):
            press(key)
            await tab.shows("#sentence", words)
            await tab.shows("#chain .bad", "Caster")
            status = await (await tab.page.request.get(f"{url}api/status")).json()
            assert status["diagnosis"]["sentence"] == await tab.page.text_content("#sentence")

        press(b"pcr")
        await tab.shows("#status", "Stale")
        await expect(tab.page.locator("#stale")).to_be_visible()
        await tab.shows("#sentence", "sends nothing")
        press(b"r")
        await tab.shows("#sentence", "All is well")
        await expect(tab.page.locator("#stale")).to_be_hidden()
        await tab.shows("#event-list", "Reconnected")
        assert tab.complaints == []
        assert {URL(request).authority for request in tab.requests} == {URL(url).authority}


def solving(daemon, **changes):
    async def repeat():
        for second in itertools.count():
            publish(daemon, second, **changes)
            await asyncio.sleep(0.5)

    return beside(repeat())


async def test_outside_text_stays_text_and_a_restarted_daemon_is_found_again(tab, tmp_path, monkeypatch):
    async with (
        Caster([f"{MARKUP}2"]) as caster,
        served(tmp_path, f'[corrections]\nurl = "{caster.url("<b>A")}"') as (daemon, receiver),
    ):
        await receiver.send(rover_bytes(1))
        daemon._pipeline.latest[Origin.BASE].note(StationEquipment(MARKUP, "W" * 200))
        async with solving(daemon, frame=MARKUP, events=(Event(EventKind.BASE_CHANGED, MARKUP),)):
            await tab.page.goto(daemon.web_url)
            for selector in ("#corrections", "#event-list", "#frame"):
                await tab.shows(selector, MARKUP)
            await tab.shows("#sentence", re.compile("mount was not found.*<b>A"))
            assert await tab.page.locator("main img, #sentence b").count() == 0
            assert await tab.fits_its_width()
            assert tab.complaints == []
            with monkeypatch.context() as out_of_range:  # nothing comes, and nothing closes
                out_of_range.setattr(Channel, "send", lambda *_: None)
                await expect(tab.page.locator("#stale")).to_be_visible()
    await tab.shows("#stale", "no connection to the daemon")
    await tab.shows("#status", "Stale")
    assert await tab.page.locator("#chain .good").count() == 0
    async with (
        served(tmp_path, port=URL(daemon.web_url).port) as (daemon, _),
        solving(daemon, status=Status.FLOAT),
    ):
        await tab.shows("#status", "RTK float")
        await expect(tab.page.locator("#stale")).to_be_hidden()


async def test_every_status_has_its_name_and_a_heading_shows_when_there_is_one(tab, tmp_path):
    names = "No position", "Standalone", "SBAS", "DGNSS", "RTK float", "RTK fixed", "PPP"
    angles = {"heading_deg": 359.97, "heading_sigma_deg": 0.12, "pitch_deg": -2.5, "pitch_sigma_deg": 0.3}
    headings = {
        "Heading0.0°true, ±0.12°Pitch-2.5°±0.30°": Attitude(Status.FIXED, None, (0.0, 2.0, -0.1), **angles),
        "ratio too lowPitch": Attitude(Status.FLOAT, Reason.RATIO_TOO_LOW, (0.0, 2.0, -0.1)),
    }
    async with served(tmp_path) as (daemon, _):
        await tab.page.goto(daemon.web_url)
        for status, name in zip(Status, names, strict=True):
            async with solving(daemon, status=status):
                await tab.shows("#status", name)
        await expect(tab.page.locator("#figures")).not_to_contain_text("Heading")
        for text, attitude in headings.items():
            async with solving(daemon, status=Status.SPP, reason=Reason.MOVING_BASE, attitude=attitude):
                await tab.shows("#figures", text)
        assert tab.complaints == []


async def test_an_obstructed_view_is_named_and_marked_in_the_sky(tab, tmp_path):
    sky = spread_sky(shade=lambda *at: 0.2 + 100 * sector(200, 340, 60)(*at))
    loose = {"status": Status.SPP, "reason": Reason.MODE_CEILING, "hpl_m": 40.0, "sky": sky}
    async with served(tmp_path) as (daemon, receiver):
        daemon._engine_settings = EngineSettings(mode=Mode.SPP)
        await tab.page.goto(daemon.web_url)
        await receiver.send(rover_bytes(1))
        await until(daemon.current_solution)
        for second in range(-30, 0):
            publish(daemon, second, **loose)
        async with solving(daemon, **loose):
            await tab.shows("#sentence", "view is obstructed to the south-west, west and north-west")
            shaded = int((sky.obstruction > 8).sum())
            await expect(tab.page.locator("#sky-plot .shaded")).to_have_count(shaded)
        assert await tab.fits_its_width() and tab.complaints == []


async def pinch(page, *apart_px):
    box, touch = await page.locator("#map").bounding_box(), await page.context.new_cdp_session(page)
    for kind, gap in zip(("touchStart", "touchMove"), apart_px, strict=True):
        fingers = [{"x": box["x"] + 40 + offset, "y": box["y"] + 150} for offset in (0, gap)]
        await touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    await touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


async def test_figures_scale_gestures_and_themes(tab, tmp_path):
    page = tab.page
    place = {"latitude_deg": -16.9999999999, "longitude_deg": -179.99999}
    async with served(tmp_path) as (daemon, _), solving(daemon, **place):
        longitude_deg, latitude_deg, _ = Geod(ellps="WGS84").fwd(-179.99999, -17, 270, 3000)
        daemon.monitor.history.close_second(0, solution(latitude_deg, longitude_deg))
        await page.goto(daemon.web_url)
        for figure in (
            *("17.00000000° S17° 00.00000′", "179.99999000° W", "sea level12.363 m", "height41.568 m"),  # noqa: RUF001
            *("2.2 cm3.0 cm vertical", "9.7 kn18.0 km/h", "143.1°", "age1.2 s", "8.01 km"),
        ):
            await tab.shows("#figures", figure)

        # Fit spreads the 3 km across the date line over the map, less a margin of 52 pixels on each side.
        await expect(page.locator("#scale")).to_have_text("1 km")
        box, bar = [await page.locator(name).bounding_box() for name in ("#map", "#scale")]
        assert bar["width"] == pytest.approx((box["width"] - 104) / 3, abs=0.5)
        await page.hover("#map")
        await page.mouse.wheel(0, -4000)
        await expect(page.locator("#scale")).to_have_text("1 mm")
        await page.press("#map", "-")
        await expect(page.locator("#scale")).to_have_text("2 mm")
        await expect(page.locator("[aria-pressed=true]")).to_have_text("Follow")
        picture = "document.getElementById('map').toDataURL()"
        before = await page.evaluate(picture)
        await page.mouse.down()
        await page.hover("#map", position={"x": 60, "y": 200})
        await page.mouse.up()
        await expect(page.locator("[aria-pressed=true]")).to_have_count(0)
        assert await page.evaluate(picture) != before
        await page.click("#close-up")
        await expect(page.locator("#scale")).to_have_text("5 cm")
        await pinch(page, 20, 200)
        await expect(page.locator("#scale")).to_have_text("5 mm")

        await page.click("#theme")
        await page.reload()
        await expect(page.locator("body")).to_have_css("background-color", "rgb(12, 17, 25)")
        await page.click("#theme")
        await expect(page.locator("body")).to_have_css("background-color", "rgb(242, 244, 247)")
        assert await page.evaluate(COLOUR_OF_A_FIX_ON_A_CANVAS) == "#15803d"
        await page.emulate_media(color_scheme="dark")
        await expect(page.locator("body")).to_have_css("background-color", "rgb(12, 17, 25)")
        await expect(page.locator("body")).to_have_css("color-scheme", "dark")
        assert await page.evaluate(COLOUR_OF_A_FIX_ON_A_CANVAS) == "#4ade80"
        assert tab.complaints == []


async def test_a_base_shows_its_survey_rovers_and_pushes(tab, tmp_path):
    surveying = PlaceStatus(source="surveying", surveyed_s=60, survey_s=300)
    placed = PlaceStatus(source="kept", latitude_deg=54.4, longitude_deg=18.6, ellipsoidal_height_m=62.0)
    refused = PushStatus(address="ntrip://caster.example/UP", failure="login_refused", detail=MARKUP)
    station = StationStatus(position=surveying, caster=CasterStatus(address="a", rovers=("127.0.0.1",)))
    async with served(tmp_path) as (daemon, receiver), solving(daemon, status=Status.SPP):
        daemon._station = lambda: station
        await receiver.send(rover_bytes(1))
        await tab.page.goto(daemon.web_url)
        await tab.shows("#station", re.compile("Survey4 min.*1 connected.*127.0.0.1"))
        station = replace(station, position=placed, pushes=(refused,))
        await tab.shows("#station", re.compile(r"54\.40000000° N.*Pushdown.*<img"))
        await tab.shows("#status", "Base stationneeds attention")
        assert await tab.fits_its_width() and tab.complaints == []


async def test_one_stray_does_not_set_the_track_s_scale(tab, tmp_path):
    async with served(tmp_path) as (daemon, _), solving(daemon, latitude_deg=54.0, longitude_deg=18.0):
        for second, north_m in enumerate([5000, *range(30)]):
            daemon.monitor.history.close_second(second - 40, solution(54 + north_m / 111_300, 18.0))
        await tab.page.goto(daemon.web_url)
        await expect(tab.page.locator("#scale")).to_have_text(re.compile(r"^(5|10) m$"))


@pytest.mark.parametrize("width", [360, 900, 1280])
async def test_the_names_on_a_plan_s_skies_do_not_collide(tab, tmp_path, data, width):
    orbits = data / "formats/rinex-and-products/BRD400DLR_S_20260680000_01D_MN.rnx.gz"
    where = "--position", 54.4, 18.6, "--start", "2026-03-09T06:00", "--hours", 6
    assert run("plan", orbits, *where, "--out", tmp_path / "plan.html")[0] == 0
    await tab.page.set_viewport_size({"width": width, "height": 800})
    await tab.page.set_content((tmp_path / "plan.html").read_text())
    boxes = await tab.page.locator(".sky > :is(b, span)").evaluate_all(
        "all => all.map(each => each.getBoundingClientRect().toJSON())"
    )
    colliding = [
        (a, b)
        for a, b in itertools.combinations(boxes, 2)
        if max(a["left"], b["left"]) < min(a["right"], b["right"])
        and max(a["top"], b["top"]) < min(a["bottom"], b["bottom"])
    ]
    assert len(boxes) > 80 and len(colliding) == 0
