"""Time and memory of `rtengine solve` on whole recordings and on their first tenths."""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import hatanaka

from benchmarks.cases import case_tables
from benchmarks.recordings import DATA, require_recordings
from benchmarks.speed import loaded_s, our_arguments

# The peak that `wait4` reports would count this process's memory too.
_PEAK_KB = """
from rtengine.cli.app import app
app(standalone_mode=False)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def peak_mb(arguments: list[str]) -> float:
    said = subprocess.run(
        [sys.executable, "-c", _PEAK_KB, *arguments], capture_output=True, check=True
    ).stdout
    return int(said.split()[-1]) * 1024 / 1e6


def measure(case: dict[str, Any], divisor: int, scratch: Path) -> tuple[int, float, float]:
    """Epochs, CPU-seconds without the start-up, and peak megabytes."""
    cut = {role: scratch / role for role in ("rover", "base")}
    for role, target in cut.items():
        source = DATA / case["dir"] / case[role]
        content = source.read_bytes() if source.suffix == ".rtcm3" else hatanaka.decompress(source)
        target.write_bytes(content[: len(content) // divisor])
    arguments = our_arguments(case | cut, scratch / "out.jsonl")
    memory_mb = peak_mb(arguments)
    cpu_s = statistics.median(loaded_s(arguments) for _ in range(3))
    return len((scratch / "out.jsonl").read_text().splitlines()), cpu_s, memory_mb


def main() -> None:
    cases = case_tables(DATA)
    print("| Recording | Epochs | CPU, s | Peak memory, MB |\n|---|---|---|---|")
    for name in ("delft-35km", "laos"):
        with tempfile.TemporaryDirectory() as folder:
            for divisor in (10, 1):
                epochs, cpu_s, memory_mb = measure(cases[name], divisor, Path(folder))
                print(f"| {name} | {epochs} | {cpu_s:.2f} | {memory_mb:.0f} |", flush=True)


if __name__ == "__main__":
    require_recordings()
    main()
