"""Compares a mock cell whose page nobody uses with one under ten open pages and a flood.

    ./run python benchmarks/page_load.py --config config/solid.yaml

It starts each cell itself, and loads only that cell's own port on 127.0.0.1. Other options go to
`gangue-sorting up`. The clients run at the lowest priority, as real ones are on other computers.
"""

import argparse
import asyncio
import json
import multiprocessing
import os
import sys
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median
from typing import Any

from live import per_process, watch
from live_run import LiveRun, free_port
from tornado.httpclient import HTTPClientError
from tornado.websocket import WebSocketError, websocket_connect

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.runs.folder import create_run_folder

HOST = "127.0.0.1"
PAGES, SLOW_CLIENTS, FLOODERS_OF_EACH_KIND = 10, 40, 10
HEADERS = f"HTTP/1.1\r\nHost: {HOST}\r\n"
# None of them changes the cell's state, so both runs of a pair have the same work.
FLOOD = (
    f"GET /api/status {HEADERS}\r\n",
    f"GET /report.html?period=week {HEADERS}\r\n",
    f"GET /internal/camera {HEADERS}\r\n",
    f'POST /api/reset {HEADERS}Content-Length: 12\r\n\r\n{{"shown": 0}}',
    f"POST /api/start {HEADERS}Origin: null\r\nContent-Length: 0\r\n\r\n",
    "not HTTP\r\n\r\n",
)
LOST = (OSError, EOFError, HTTPClientError, WebSocketError)


class Clients:
    def __init__(self, port: int) -> None:
        self._port = port
        self.counts: Counter[str] = Counter()
        self.update_times: list[float] = []

    async def page(self) -> None:
        """As the page's script does."""
        with closing(await websocket_connect(f"ws://{HOST}:{self._port}/internal/live")) as link:
            self.counts["pages opened"] += 1  # more than ten, if any lost its link
            while True:
                asked = time.monotonic()
                await link.write_message("")
                if await link.read_message() is None:
                    return
                self.update_times.append(time.monotonic() - asked)

    async def flood(self, request: str) -> None:
        reader, writer = await asyncio.open_connection(HOST, self._port)
        with closing(writer):
            while True:
                writer.write(request.encode())
                head = (await reader.readuntil(b"\r\n\r\n")).decode().lower()
                self.counts[f"answers {head.split()[1]}"] += 1
                length = head.partition("content-length:")[2].split() or ["0"]
                await reader.readexactly(int(length[0]))

    async def dawdle(self) -> None:
        _, writer = await asyncio.open_connection(HOST, self._port)
        with closing(writer):
            for byte in FLOOD[0].encode():
                writer.write(bytes([byte]))
                await writer.drain()
                await asyncio.sleep(1)

    async def run(self, until_told: Connection) -> None:
        async def again_and_again(client: Callable[[], Awaitable[None]]) -> None:
            while True:
                with suppress(*LOST):
                    await client()
                self.counts["connections"] += 1
                await asyncio.sleep(0.001)

        floods = [partial(self.flood, request) for request in FLOOD] * FLOODERS_OF_EACH_KIND
        clients = [self.page] * PAGES + [self.dawdle] * SLOW_CLIENTS + floods
        tasks = [asyncio.create_task(again_and_again(client)) for client in clients]
        await asyncio.to_thread(until_told.recv)
        for task in tasks:
            task.cancel()


def load(port: int, pipe: Connection) -> None:
    os.nice(19)
    asyncio.run((clients := Clients(port)).run(pipe))
    times = clients.update_times or [float("nan")]
    waits = {
        "update_ms_median": round(1000 * median(times)),
        "update_ms_max": round(1000 * max(times)),
    }
    pipe.send(
        {"updates": len(clients.update_times), **waits, **dict(sorted(clients.counts.items()))}
    )


def measure(folder: Path, options: list[Any], loaded: bool) -> dict[str, Any]:
    spawning = multiprocessing.get_context("spawn")
    with LiveRun(folder, *options) as run:
        server = run.wait_for(lambda: run.diagnostics().get("web: server"), "the page")
        ours, theirs = spawning.Pipe()
        clients = spawning.Process(target=load, args=(int(server["port"]), theirs), daemon=True)
        if loaded:
            clients.start()
        samples, _ = watch(run)
        ours.send("stop")
        processes = per_process(samples, run.diagnostics())
    arms = [values for name, values in processes.items() if name.startswith("arm_")]
    summary = run.summary()
    return {
        "loaded": loaded,
        "arm_p99_ms": max(arm["lateness_p99_ms"] for arm in arms),
        "arm_max_ms": max(arm["lateness_max_ms"] for arm in arms),
        "arm_hz": min(arm["rate_hz"] for arm in arms),
        "sorted_percent": summary["sorting_rate_percent"] or 0.0,
        "stops": summary["faults"] + summary["pauses"],
        "web_cpu_percent": processes["web"]["cpu_percent"],
        "web_rss_mb": processes["web"]["rss_mb"],
        "clients": ours.recv() if loaded and ours.poll(30) else {},
        "violations": run.violations(faults=True),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--out", type=Path, help="default: a new folder in runs/")
    parser.add_argument("--config", type=Path, action="append", default=[])
    parser.add_argument("--pairs", type=int, default=3, help="of runs, without and with the load")
    arguments, options = parser.parse_known_args()
    web = {"port": free_port(), "address": HOST, "password_file": None, "host_names": []}
    config = load_config(arguments.config, {"mock": {"operator": True}, "web": web})
    out, results = create_run_folder(arguments.out, config, "page-load"), []
    for number in range(2 * arguments.pairs):
        given = ["--config", out / "config.yaml", *options]
        results.append(result := measure(out / f"run-{number + 1}", given, bool(number % 2)))
        columns = [key for key, value in result.items() if not isinstance(value, dict)]
        if not number:
            print(*columns, sep="  ")
        print(*(f"{round(result[key], 1):>{len(key)}}" for key in columns), sep="  ", flush=True)
    for result in results[1::2]:
        print("The clients saw:", result["clients"])
    broken = [result["violations"] for result in results if result["violations"]]
    print(f"Broken rules: {broken or 'none'}. The runs are in {out}")
    (out / "page_load.json").write_text(
        json.dumps({"format_version": 1, "runs": results}, indent=2)
    )
    return int(bool(broken) or not all(each["clients"].get("updates") for each in results[1::2]))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        sys.exit(str(error))
