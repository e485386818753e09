"""Time and memory of `rtengine report` on a made-up day at 10 Hz: `python -m benchmarks.long_report`."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.scaling import peak_mb

EPOCHS = 864_000
MOST_MB = 250.0
_PLACE_M = np.array([3_529_000.0, 1_189_000.0, 5_162_000.0])
_LINE = (
    '{{"gps_week":2400,"gps_tow_s":{:.1f},"status":"{}","ecef_m":[{:.4f},{:.4f},{:.4f}],"satellites_used":30,'
    '"sigma_enu_m":[0.01,0.01,0.02],"hpl_m":0.1,"vpl_m":0.2,"correction_age_s":1.0,"ratio":9.0,'
    '"dop":{{"hdop":0.6,"vdop":0.9,"pdop":1.1}}}}\n'
)


def write_day(path: Path) -> None:
    positions_m = _PLACE_M + np.random.default_rng(1).normal(0, 0.01, (EPOCHS, 3))
    with path.open("w") as file:
        for count, position_m in enumerate(positions_m.tolist()):
            file.write(_LINE.format(count / 10, "fixed" if count % 6000 > 300 else "float", *position_m))


def main() -> int:
    print("| Report | Seconds | Peak memory, MB |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        write_day(day := Path(folder, "day.jsonl"))
        page, truth = ["--out", f"{folder}/day.html"], json.dumps(_PLACE_M.tolist())[1:-1]
        peaks_mb = []
        for name, options in (("A page", page), ("With a known point", [*page, "--truth", truth])):
            start_s = time.monotonic()
            peaks_mb.append(peak_mb(["report", str(day), *options]))
            print(f"| {name} | {time.monotonic() - start_s:.0f} | {peaks_mb[-1]:.0f} |", flush=True)
    return max(peaks_mb) > MOST_MB


if __name__ == "__main__":
    sys.exit(main())
