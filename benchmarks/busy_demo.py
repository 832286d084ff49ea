"""Runs the demo with no real-time priority, beside two busy processes and a package install.

Exits 1 unless every run sorts 80% or more with no fault, no crash and no broken rule.
"""

import argparse
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from live_run import LiveRun

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.runs.folder import create_run_folder

PACKAGES = ("scipy", "matplotlib")
LEAST_RATE = 80.0


@contextmanager
def busy_computer(spinners: int) -> Iterator[None]:
    done = threading.Event()

    def install() -> None:
        while not done.is_set():
            with tempfile.TemporaryDirectory() as target:
                pip = [sys.executable, "-m", "pip", "install", "--quiet", "--target", target]
                subprocess.run([*pip, *PACKAGES], check=True, capture_output=True)

    with ExitStack() as load:
        for _ in range(spinners):
            spinner = load.enter_context(subprocess.Popen([sys.executable, "-c", "while 1: pass"]))
            load.callback(spinner.kill)
        (installer := threading.Thread(target=install)).start()
        try:
            yield
            if not installer.is_alive():
                sys.exit("the package install failed, so the runs had too little beside them")
        finally:
            done.set()
    installer.join()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, help="default: a new folder in runs/")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--busy", type=int, default=2, help="processes that only spin")
    parser.add_argument("--stream", type=Path, help="default: the demo's own")
    arguments = parser.parse_args()
    files = [share_dir() / "config" / name for name in ("solid.yaml", "demo.yaml")]
    config = load_config(files, {"host": {"real_time": False}})
    out, failures = create_run_folder(arguments.out, config, "busy-demo"), 0
    options = [
        "--config",
        out / "config.yaml",
        *["--stream", arguments.stream] * bool(arguments.stream),
    ]
    with busy_computer(arguments.busy):
        for number in range(1, arguments.runs + 1):
            with LiveRun(out / f"run-{number}", *options) as run:
                run.wait(300)
            if not (summary := run.summary())["duration_s"]:
                sys.exit(f"run {number} never began to sort:\n{run.output}")
            broken = run.violations(faults=True)
            rate = summary["sorting_rate_percent"] or 0.0
            failures += bool(rate < LEAST_RATE or summary["faults"] or summary["crashes"] or broken)
            print(
                f"run {number}: {rate:.1f}% sorted, {summary['faults']} faults, "
                f"{summary['pauses']} pauses, {summary['crashes']} crashes, "
                f"lowest z {run.trace()[:, 5].min():.4f} m, "
                f"broken rules: {broken or 'none'}",
                flush=True,
            )
    print(f"{failures} of {arguments.runs} runs failed. They are in {out}")
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
