"""The Stanford diagrams of every real recording together: error against protection level.

python -m benchmarks.stanford [--out FILE] [CASE...]
"""

import argparse
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cases import Case, case_tables, inputs_of, settings_of, truth_of
from benchmarks.recordings import DATA, require_recordings
from receivers.model.arrays import FloatArray
from rtengine.batch.session import Session
from rtengine.reports.markup import Html, count_text, tag
from rtengine.reports.stanford import HEIGHT, WIDTH, count_epochs, stanford_diagram

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "stanford.svg"
SIMULATED = {"spirent-simulated"}
DIRECTIONS = "Horizontal", "Vertical"
MARGIN, CAPTION_HEIGHT = 16, 46
# It brings its own ground, since a site's theme need not be the one that the picture is told of.
STYLE = """
svg { font-family: system-ui, "Segoe UI", Helvetica, Arial, sans-serif }
rect { fill: #fff } .ink { color: #17202c } .none { color: #586577 }
.dgnss { color: #1d4ed8 } .spp { color: #be123c }
@media (prefers-color-scheme: dark) {
  rect { fill: #0d1117 } .ink { color: #e8edf3 } .none { color: #9caabb }
  .dgnss { color: #7cb1ff } .spp { color: #fb7f94 }
}
"""


def errors_and_levels_m(listed: tuple[str, dict[str, Any]]) -> FloatArray:
    """By direction, then error or level, then epoch. The reference's own error is taken off."""
    name, entry = listed
    case = Case(name, settings_of(entry), [], truth_of(DATA, entry), entry.get("truth_within_m", 0.02))
    rows = []
    for solution in Session(inputs_of(DATA, entry), case.settings).solutions():
        if (error_m := case.error_enu_m(solution)) is not None:
            horizontal_m = max(np.hypot(*error_m[:2]) - case.truth_within_m, 0)
            vertical_m = max(abs(error_m[2]) - 2 * case.truth_within_m, 0)
            rows.append((horizontal_m, solution.hpl_m, vertical_m, solution.vpl_m))
    return np.array(rows, float).T.reshape(2, 2, len(rows))


def picture(lengths_m: FloatArray, case_count: int) -> str:
    width, height = 2 * (WIDTH + MARGIN), HEIGHT + CAPTION_HEIGHT + 2 * MARGIN
    parts = [tag("style", Html(STYLE)), tag("rect", width="100%", height="100%", rx="8")]
    for place, (title, pair_m) in enumerate(zip(DIRECTIONS, lengths_m, strict=True)):
        box = {"x": MARGIN + place * WIDTH, "y": MARGIN, "width": WIDTH, "height": HEIGHT}
        parts.append(tag("svg", stanford_diagram(title, *pair_m), **{k: str(v) for k, v in box.items()}))
    caption = (
        f"{count_text(case_count, 'case')} on real recordings. Above the diagonal the protection level held; "
        "below it, in red, the error was beyond its bound.",
        "The reference's own uncertainty (twice that in height) is subtracted from each error. "
        "What is left under 1 mm is drawn on the left edge.",
    )
    for row, line in enumerate(caption):
        spot = {"x": str(width // 2), "y": str(MARGIN + HEIGHT + 24 + 18 * row), "text_anchor": "middle"}
        parts.append(tag("text", line, kind="none", fill="currentColor", font_size="12", **spot))
    size = {"width": str(width), "height": str(height), "viewBox": f"0 0 {width} {height}"}
    return tag("svg", *parts, xmlns="http://www.w3.org/2000/svg", **size) + "\n"


def counts_row(name: str, lengths_m: FloatArray) -> str:
    counts = [count_epochs(*pair_m) for pair_m in lengths_m]
    cells = (f"{each.bounded:12}{each.beyond:8}{each.largest_ratio:13.2f}" for each in counts)
    return f"{name:24}{counts[0].epochs:8}" + "".join(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CASE", help="default: every real one")
    parser.add_argument("--out", type=Path, default=PICTURE)
    arguments = parser.parse_args()
    require_recordings()
    real = {name: entry for name, entry in case_tables(DATA).items() if name not in SIMULATED}
    if unknown := set(arguments.names) - real.keys():
        parser.error(f"no such real case: {', '.join(sorted(unknown))}")
    cases = {name: real[name] for name in arguments.names or real}
    print(f"{'':32}" + "".join(f"{direction:>33}" for direction in DIRECTIONS))
    print(f"{'':24}{'epochs':>8}" + f"{'with bound':>12}{'beyond':>8}{'error/bound':>13}" * 2)
    solved = []
    with Pool(2) as pool:
        for name, lengths_m in zip(cases, pool.imap(errors_and_levels_m, cases.items()), strict=True):
            print(counts_row(name, lengths_m), flush=True)
            solved.append(lengths_m)
    together_m = np.concatenate(solved, axis=2)
    print(counts_row("all", together_m))
    arguments.out.write_text(picture(together_m, len(cases)), encoding="utf-8")
    print(f"wrote {arguments.out}")


if __name__ == "__main__":
    main()
