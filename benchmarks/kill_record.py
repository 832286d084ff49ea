"""Kills every process of a live mock cell at random moments, and opens what is left each time.

Exits 1 unless the folder, its report and the history open, and the history agrees with picks.csv.
"""

import argparse
import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from live_run import COMMAND, unique_namespace

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.report.html import write_report
from gangue_sorting.report.shifts import shift_html
from gangue_sorting.runs.database import history_path, reading
from gangue_sorting.runs.folder import CONFIG, create_run_folder
from gangue_sorting.runs.history import History
from gangue_sorting.runs.history_writer import catch_up
from gangue_sorting.runs.reader import open_run


def run_and_kill(words: list[object], folder: Path, seconds: float) -> None:
    """`seconds` count from when the folder is made."""
    with folder.with_suffix(".log").open("w") as log:
        command = [*COMMAND, "up", "--mock", *map(str, words), "--out", str(folder)]
        cell = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
    try:
        while not (folder / CONFIG).exists():
            if cell.poll() is not None:
                raise SystemExit(folder.with_suffix(".log").read_text())
            time.sleep(0.01)
        time.sleep(seconds)
    finally:
        if cell.poll() is None:
            os.killpg(cell.pid, signal.SIGKILL)
        cell.wait()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--longest", type=float, default=40.0, help="s until a kill, at most")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path)
    arguments = parser.parse_args()
    out = create_run_folder(arguments.out, load_config(), "kill-record").absolute()
    (own := out / "record.yaml").write_text("record: {folder: .}\nweb: {port: null}\n")
    files = [share_dir() / "config" / "solid.yaml", share_dir() / "config" / "demo.yaml", own]
    namespace, rng = unique_namespace(), random.Random(arguments.seed)
    words: list[object] = [word for file in files for word in ("--config", file)]
    words += ["--namespace", namespace, "--fault", "dropped-lump@1", "--fault", "lost-air@12"]
    path, start = history_path(load_config(files), "mock", namespace), time.time() - 60
    picks, failures = Counter[str](), 0
    for number in range(arguments.kills):
        folder, seconds = out / f"run-{number}", rng.uniform(0, arguments.longest)
        run_and_kill(words, folder, seconds)
        with reading(path) as database:
            (sound,) = database.execute("PRAGMA integrity_check").fetchone()
        picks.update(pick.outcome for pick in open_run(folder).picks())
        write_report([folder])
        catch_up(path)
        history = History(path)
        (out / "shift.html").write_text(shift_html(history, history.calendar.period("shift")))
        (figures,) = history.figures_between([(start, time.time() + 60)])
        counts = figures.sorted_lumps, figures.missed_lumps
        agrees = counts == (picks["sorted"], picks["missed"])
        failures += not (agrees and sound == "ok")
        verdict = "as in picks.csv" if agrees else f"but picks.csv has {dict(picks)}"
        print(f"Killed after {seconds:4.1f} s: {sound}; sorted and missed {counts}, {verdict}")
    print(f"{failures} of {arguments.kills} failed. The runs are in {out}")
    if not picks:
        print("No run got as far as a lump, so no figures were compared: raise --longest")
    return int(failures > 0 or not picks)


if __name__ == "__main__":
    sys.exit(main())
