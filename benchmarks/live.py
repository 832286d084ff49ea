"""Measures a live mock run: loop rates, lateness, stalls, faults, CPU and memory.

    ./run python benchmarks/live.py                   the sample stream, 60 s
    ./run python benchmarks/live.py --minutes 30      a generated stream; resets after a fault

Other options go to `gangue-sorting up`. It leaves live.json, usage.csv and host_stalls.csv beside
the run's folder.
"""

import argparse
import csv
import json
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from host_stalls import read_stalls, time_lost, timing_cores
from live_run import LiveRun

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.inputs.streams import write_stream
from gangue_sorting.model.status import State
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.runs.summary import format_summary

SAMPLE_PERIOD = 10.0  # s
FAKE = "fake_hardware"
LEAD_UP = 0.15  # s before a fault, in which a stall of the host may have caused it


class Usage(NamedTuple):
    time_s: float
    process: str
    cpu_s: float
    rss_mb: float
    pss_mb: float


def usage(elapsed: float, name: str, pid: int) -> Usage:
    stat = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    rollup = Path(f"/proc/{pid}/smaps_rollup").read_text().split()
    rss, pss = (round(int(rollup[rollup.index(key) + 1]) / 1024, 1) for key in ("Rss:", "Pss:"))
    cpu = (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK")
    return Usage(round(elapsed, 2), name, cpu, rss, pss)


def watch(run: LiveRun) -> tuple[list[Usage], list[dict[str, Any]]]:
    """Until the run ends. Returns the usage samples, and each second in which a loop stalled."""
    run.wait_for_state(State.SORTING)
    pids = {**run.pids, "launcher": run.process.pid}
    start, due = time.monotonic(), 0.0
    samples: list[Usage] = []
    stalls: list[dict[str, Any]] = []
    seen: dict[str, tuple[int, float]] = {}
    while run.process.poll() is None:
        elapsed = time.monotonic() - start
        if elapsed >= due:
            due += SAMPLE_PERIOD
            with suppress(OSError, ValueError):  # a node has ended
                samples += [usage(elapsed, name, pid) for name, pid in pids.items()]
        for name, values in run.diagnostics().items():
            if name.endswith(": loop"):
                count, total = seen.get(name, (0, 0.0))
                seen[name] = int(values["stalls"]), float(values["stalled_ms"])
                if seen[name][0] > count:
                    length = round(seen[name][1] - total, 1)
                    stalls.append({"time_s": round(elapsed), "loop": name, "ms": length})
        time.sleep(0.5)
    return samples, stalls


def per_process(
    samples: list[Usage], parts: dict[str, dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    figures = {}
    for name in dict.fromkeys(sample.process for sample in samples):
        own = [sample for sample in samples if sample.process == name]
        first, settled, last = own[0], own[len(own) // 5], own[-1]
        loop = parts.get(f"{name}: loop", {})
        keys = ("rate_hz", "lateness_p99_ms", "lateness_max_ms", "stalls")
        figures[name] = {
            "cpu_percent": 100 * (last.cpu_s - first.cpu_s) / max(last.time_s - first.time_s, 1),
            "rss_mb": max(sample.rss_mb for sample in own),
            "pss_mb": max(sample.pss_mb for sample in own),
            "rss_growth_mb": last.rss_mb - settled.rss_mb,  # over the last four fifths of the run
            **{key: float(loop[key]) for key in keys if loop},
        }
    controller = [values for name, values in figures.items() if name != FAKE]
    figures["all but the fake"] = {
        key: sum(values[key] for values in controller)
        for key in ("cpu_percent", "rss_mb", "pss_mb", "rss_growth_mb")
    }
    return figures


def host_figures(log: Path, start: float, duration: float, faults: list[float]) -> dict[str, Any]:
    """`start` is the run's time 0 on the monotonic clock; `faults` are in the run's time."""
    stalls = [stall for stall in read_stalls(log) if start < stall.end < start + duration]
    lengths = [1000 * (stall.end - stall.start) for stall in stalls]
    return {
        "stalls_over_ms": {least: sum(ms > least for ms in lengths) for least in (10, 20, 50)},
        "longest_ms": round(max(lengths, default=0.0)),
        "lost_before_each_fault_ms": [
            round(1000 * time_lost(stalls, start + at - LEAD_UP, start + at)) for at in faults
        ],
    }


def show(results: dict[str, Any]) -> None:
    columns = list(results["processes"]["arm_1"])
    print(f"{'':<17}", *columns, sep="  ")
    for name, values in results["processes"].items():
        cells = [f"{values[key]:{len(key)}.1f}" for key in columns if key in values]
        print(f"{name:<17}", *cells, sep="  ")
    rates = ", ".join(f"{axis} {rate:.2f}" for axis, rate in results["axis_rate_hz"].items())
    print(f"Answers a second: {rates}")
    print(f"SCHED_FIFO: {results['real_time']}. Broken rules: {results['violations'] or 'none'}")
    for stall in results["stalls"]:
        print(f"Stall near {stall['time_s']} s: {stall['loop']}, {stall['ms']} ms")
    host = results["host"]
    counts = ", ".join(f"{count} over {ms} ms" for ms, count in host["stalls_over_ms"].items())
    print(f"Stalls of the host: {counts}; the longest {host['longest_ms']} ms")
    for fault, lost in zip(results["faults"], host["lost_before_each_fault_ms"], strict=True):
        print(f"Fault at {fault['time_s']} s: {fault['source']}: {fault['cause']}")
        print(f"  The host had stalled for {lost} of the {1000 * LEAD_UP:.0f} ms before it")
    print(format_summary(results["summary"]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--out", type=Path, help="default: a new folder in runs/")
    parser.add_argument("--config", type=Path, action="append", default=[])
    parser.add_argument("--minutes", type=float, help="generate a stream of this length")
    parser.add_argument("--content", type=float, default=5.79, help="its gangue content, percent")
    arguments, options = parser.parse_known_args()
    config = load_config(arguments.config, {"mock": {"operator": True}})
    out = create_run_folder(arguments.out, config, "live")
    if arguments.minutes:
        lumps = generate_stream(config, "lab", arguments.content, 60 * arguments.minutes, seed=0)
        write_stream(out / "stream.csv", lumps)
        options += ["--stream", str(out / "stream.csv")]
    stall_log = out / "host_stalls.csv"
    with (
        timing_cores(stall_log),
        LiveRun(out / "run", "--config", out / "config.yaml", *options) as run,
    ):
        samples, stalls = watch(run)
        parts = run.diagnostics()
    faults = [row for row in run.table("events.csv") if row["fault"]]
    results = {
        "format_version": 1,
        "processes": per_process(samples, parts),
        "axis_rate_hz": {
            name.replace(": drive ", "_"): float(values["rate_hz"])
            for name, values in sorted(parts.items())
            if ": drive " in name
        },
        "real_time": parts["arm_1: loop"]["real_time"] == "True",
        "stalls": stalls,
        "host": host_figures(
            stall_log,
            float(parts[f"{FAKE}: machine"]["start_time"]),
            run.summary()["duration_s"],
            [float(fault["time_s"]) for fault in faults],
        ),
        "faults": faults,
        "violations": run.violations(faults=bool(faults)),
        "summary": run.summary(),
    }
    (out / "live.json").write_text(json.dumps(results, indent=2) + "\n")
    with (out / "usage.csv").open("w", newline="") as file:
        csv.writer(file).writerows([Usage._fields, *samples])
    show(results)
    print(f"The run is in {out}")
    return int(bool(run.process.returncode or results["violations"]))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        sys.exit(str(error))
