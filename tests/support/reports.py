"""Made-up solution files, and a way to run the commands that read them."""

import json
from html.parser import HTMLParser

import numpy as np
from typer.testing import CliRunner

from rtengine.cli.app import app

# On the equator at longitude 0, east is y, north is z and up is x.
ORIGIN_M = np.array([6_378_137.0, 0.0, 0.0])
WEEK = 2400


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return result.exit_code, result.stdout, result.stderr


def json_line(second, enu_m=(0, 0, 0), status="fixed", **more):
    ecef_m = None if status == "none" else (ORIGIN_M + np.roll(enu_m, 1)).tolist()
    line = {"gps_week": WEEK, "gps_tow_s": second, "status": status, "ecef_m": ecef_m}
    return json.dumps(line | {"sigma_enu_m": [0.01, 0.02, 0.03]} | more) + "\n"


def written(path, lines):
    path.write_text("".join(lines))
    return path


class Page(HTMLParser):
    """The elements and the visible text of a report."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += f"{data}|" if self.lasttag != "style" else ""

    def is_inert(self):
        """It runs nothing and fetches nothing."""
        links = [
            value for _, each in self.elements for name, value in each.items() if name in ("href", "src")
        ]
        handlers = [name for _, each in self.elements for name in each if name.startswith("on")]
        tags = {tag for tag, _ in self.elements}
        return links == ["data:,"] and not handlers and not tags & {"script", "img", "iframe", "a"}
