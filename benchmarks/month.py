"""Makes up 30 days of a solid plant's record, and measures `shifts`, `report` and `replay` on it.

The files are in the recorder's formats and parts; the history is made from the journal, as live.
Exits 1 if a shift's report takes over 2 s, or `report` over 500 MB or shows no progress.
"""

import argparse
import json
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from datetime import datetime, timezone
from pathlib import Path

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.runs import folder as names
from gangue_sorting.runs import journal
from gangue_sorting.runs.disk import LogFile
from gangue_sorting.runs.evidence import EvidenceFolder, evidence_files, read_evidence
from gangue_sorting.runs.history_writer import HistoryWriter
from gangue_sorting.runs.recorder import Recorder

COMMAND = (sys.executable, "-c", "import gangue_sorting.cli.main as m; raise SystemExit(m.main())")
START = datetime(2026, 3, 10, 6, tzinfo=timezone.utc)
COAL_PER_SECOND, STOP_SECONDS, DROP_PERIOD = 2, 120, 1200
OUTLINE = " ".join(
    f"{0.07 * f(n * math.pi / 8):.4f}" for n in range(16) for f in (math.cos, math.sin)
)


def write_month(root: Path, days: int) -> Path:
    """A lump of gangue a second, a fault an hour, and as much trace as a plant keeps."""
    solid = share_dir() / "config" / "solid.yaml"
    config = load_config([solid], {"record": {"time_zone": "Europe/Berlin"}})
    folder, seconds, rng = (
        names.create_run_folder(root / "run", config),
        days * 86400,
        random.Random(0),
    )
    headers = {name: names.header(name, config) for name in names.HEADERS}
    headers[names.JOURNAL] = journal.header("plant")
    files = {n: LogFile(folder / n, header, 200e6, True, 1000) for n, header in headers.items()}
    picks, stream, events, tracking, entries = (
        files[name].add
        for name in (names.PICKS, names.STREAM, names.EVENTS, names.TRACKING, names.JOURNAL)
    )
    files[names.CLOCK].add(f"0.000,0.000,{START.isoformat()}\n")
    sample = dropped_lump(root, solid)
    evidence = EvidenceFolder(folder, sync=False)
    for t in range(seconds):
        at, stopped = START.timestamp() + t, t % 3600 >= 3600 - STOP_SECONDS
        entries(f'{{"type":"tick","at":{at},"t":{t}}}\n')
        if t % 3600 in (0, 3600 - STOP_SECONDS):
            state = {"state": "fault" if stopped else "sorting", "stop": t // 3600}
            fault = {"code": "air", "source": "cell", "cause": "the air pressure is low"}
            entry = {"type": "state", "at": at, "t": t + 0.1, **state, **(fault if stopped else {})}
            entries(json.dumps(entry) + "\n")
            events(f"{t},fault,air,cell,low air,Mend it\n" if stopped else f"{t},sorting,,,,\n")
        y, kg = rng.uniform(0.1, 0.7), round(rng.uniform(1, 9), 4)
        lump = f"{t},{t}.0000,{y:.4f},0.1400,{kg},0.3000"
        reason = "cell_stopped" if stopped else "no_arm_free" * (t % 9 == 0)
        outcome, arm = ("missed", "") if reason else ("sorted", 1 + t % 2)
        grasp = "" if reason else t + 4
        picks(f"{lump},{outcome},{reason},{arm},{grasp},{t + 5}.000,1.20,,{t},0.1000,0.0800\n")
        fate = f'"outcome":"{outcome}","reason":"{reason}","kg":{kg},"arm":{arm or 0},"track":{t}'
        entries(f'{{"type":"lump","at":{at + 5},"t":{t + 0.5},{fate}}}\n')
        stream(f"{lump},0.1000,0.0800,gangue,{OUTLINE}\n")
        for n in range(COAL_PER_SECOND):
            stream(f"c{t}-{n},{t}.{3 + 3 * n}000,{y:.4f},0.14,1.0,0.3,0.1,0.08,coal,{OUTLINE}\n")
        for half in "05":
            tracking(f"{t}.{half},1,1.10,0.52,0.31,2.05\n{t}.{half},2,1.21,0.47,0.33,1.98\n")
        if t % DROP_PERIOD == 0:
            evidence.write(sample.model_copy(update={"time": t, "at": at}))
            files[names.BELT].add(f"{t}.000,0.70000\n")
            for file in files.values():
                file.flush()
    for step in range(50 * (seconds - 6000), 50 * seconds):
        t, x = step / 50, 3 + math.sin(step / 50)
        for arm in (1, 2):
            files[names.TRACE].add(f"{t:.6f},{0.7 * t:.6f},{arm},{x + arm:.6f},0.4,0.3,0.0,0\n")
        if step % 10_000 == 0:
            files[names.TRACE].flush()
    for file in files.values():
        file.flush()
        file.close()
    summary = Recorder(config, None, "plant").summary() | {"duration_s": seconds, "closed": True}
    (folder / names.SUMMARY).write_text(json.dumps(summary))
    with closing(HistoryWriter(root / "history.sqlite")) as writer:
        writer.register(folder, config, "plant")
        before = time.process_time()
        writer.catch_up()
        print(f"The history took {time.process_time() - before:.0f} s of CPU for {days} days")
    return folder


def dropped_lump(root: Path, config: Path):
    words = ["simulate", "--config", config, "--fault", "dropped-lump@1", "--duration", 16]
    measure("simulate one drop", *words, "--out", root / "drop")
    return read_evidence(evidence_files(root / "drop")[0])


def measure(title: str, *words: object) -> tuple[float, float, str]:
    """Its seconds, its megabytes at most, and what it wrote to the standard error."""
    start = time.monotonic()
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            [*COMMAND, *map(str, words)], stdout=subprocess.DEVNULL, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode, seconds = status, time.monotonic() - start
        errors.seek(0)
        said = errors.read().decode()
    if status:
        raise SystemExit(f"{title} failed: {said}")
    cpu, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
    print(f"{title:<20}{seconds:7.1f} s{cpu:7.1f} s of CPU{megabytes:6.0f} MB", flush=True)
    return seconds, megabytes, said


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--keep", type=Path, help="make the record here, or use the one there")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root, out = arguments.keep or Path(scratch), Path(scratch)
        if not (root / "history.sqlite").exists():
            write_month(root, arguments.days)
        sizes = sum(path.stat().st_size for path in (root / "run").rglob("*"))
        history = (root / "history.sqlite").stat().st_size
        print(f"The run has {sizes / 1e9:.1f} GB, and the history {history / 1e6:.1f} MB")
        day = datetime.fromtimestamp(START.timestamp() + 86400 * (arguments.days - 1)).date()
        shifts = ["--history", root, "--at", f"{day} 15:00", "--out", out / "shift.html"]
        seconds, _, _ = measure("a shift's report", "shifts", *shifts)
        measure("a week's report", "shifts", "week", *shifts)
        stretch = ["--from", f"{day} 15:00", "--to", f"{day} 16:00", "--out", out / "hour"]
        measure("an hour, cut out", "replay", root / "run", "--extract", *stretch)
        _, megabytes, said = measure("report", "report", root / "run", "--out", out / "run.html")
        print(f"`report` showed its progress {said.count('%|')} times")
    return int(seconds > 2 or megabytes > 500 or "%|" not in said)


if __name__ == "__main__":
    sys.exit(main())
