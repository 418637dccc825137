"""How long `couplab --help` and `couplab demo` take, as a user meets them.

python -m benchmarks.commands
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COUPLAB = [sys.executable, "-m", "acquisition"]


def seconds(command: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def show(what: str, value: float, limit: float, unit: str) -> None:
    verdict = "met" if value < limit else "MISSED"
    print(f"{what:28} {value:6.2f} {unit:2}  {value / limit:.2f} of the {limit:g} {unit} allowed: {verdict}")


def main() -> None:
    show("couplab --help", statistics.median(seconds([*COUPLAB, "--help"]) for _ in range(11)), 0.3, "s")
    with tempfile.TemporaryDirectory() as folder:
        started = time.time()
        total_s = seconds([*COUPLAB, "demo", "-o", folder])
        show("demo, up to its matrices", Path(folder, "results.json").stat().st_mtime - started, 30, "s")
        show("demo with its report", total_s, 45, "s")
        show("the report", Path(folder, "report.html").stat().st_size / 1e6, 10, "MB")


if __name__ == "__main__":
    main()
