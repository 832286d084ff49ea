#!/usr/bin/env python3
"""Feed a live mock run through each detector source, with the mock's own camera off.

This script plays the detector: it films a second copy of the simulated belt. On the TCP source,
other connections send garbage, an endless line and a flood all the while.
"""

import argparse
import json
import math
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from live_run import LiveRun, free_port

from gangue_sorting.cell.loading import load_config
from gangue_sorting.inputs.streams import write_stream
from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.model.values import StreamLump
from gangue_sorting.msg import DetectionArray
from gangue_sorting.ros.vision_messages import frame_to_message, wall_zero
from gangue_sorting.sim.devices.camera import FakeCamera
from gangue_sorting.sim.world import World

SOURCES = ("tcp", "own-message", "vision-msgs-2d", "vision-msgs-3d")
PIXEL = 0.0005  # m
NUISANCES = (bytes(range(256)) * 5, b"x" * 65536, b'{"detections": []}\n' * 1000)
FLAWED = {"mock": {"camera": {"miss_rate": 0.2, "ghost_rate": 0.1, "coal_rate": 5}}}

Send = Callable[[Frame], None]


def pester(port: int, data: bytes, done: threading.Event) -> None:
    """Send `data` without end to this script's own mock cell, and come back when dropped."""
    while not done.wait(0.01):
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1) as connection:
            while not done.wait(0.1 if len(data) < 2000 else 0):  # garbage, within the rate limit
                connection.sendall(data)


@contextmanager
def over_tcp(port: int) -> Iterator[Send]:
    def send(frame: Frame) -> None:
        detections = [
            {"x_m": d.x, "y_m": d.y, "size_m": d.size, "angle_rad": d.angle, "label": d.label}
            for d in frame.detections
        ]
        line = {"time_s": frame.time - wall_zero(), "detections": detections}
        with suppress(OSError):  # the run has ended
            connection.sendall(json.dumps(line).encode() + b"\n")

    done = threading.Event()
    pests = [threading.Thread(target=pester, args=(port, data, done)) for data in NUISANCES]
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for pest in pests:
            pest.start()
        try:
            yield send
        finally:
            done.set()
            for pest in pests:
                pest.join()


def over_ros(run: LiveRun, source: str) -> Send:
    if source == "own-message":
        own = run.client.ros.create_publisher(DetectionArray, "detections", 10)
        return lambda frame: own.publish(frame_to_message(frame))
    from vision_msgs import msg

    def convert(seen: Detection) -> Any:
        guess = msg.ObjectHypothesis(class_id=seen.label, score=seen.score)
        kind = msg.Detection2D if flat else msg.Detection3D
        detection = kind(results=[msg.ObjectHypothesisWithPose(hypothesis=guess)])
        box, centre = detection.bbox, detection.bbox.center
        if flat:
            centre.position.x, centre.position.y = seen.x / PIXEL, seen.y / PIXEL
            centre.theta, box.size_x, box.size_y = seen.angle, *[seen.size / PIXEL] * 2
        else:
            centre.position.x, centre.position.y = seen.x, seen.y
            centre.orientation.z = math.sin(seen.angle / 2)
            centre.orientation.w = math.cos(seen.angle / 2)
            box.size.x = box.size.y = box.size.z = seen.size
        return detection

    flat = source.endswith("2d")
    array = msg.Detection2DArray if flat else msg.Detection3DArray
    publisher = run.client.ros.create_publisher(array, f"detections_{source[-2:]}", 10)
    return lambda frame: publisher.publish(
        array(
            header=frame_to_message(Frame(frame.time)).header,
            detections=[convert(seen) for seen in frame.detections],
        )
    )


def feed(
    source: str, folder: Path, lump_count: int, configs: Sequence[Path] = ()
) -> tuple[LiveRun, dict[str, Any]]:
    """The finished run, and its last diagnostics."""
    port = free_port()
    overlay = {
        "camera": {"homography": [[PIXEL, 0, 0], [0, PIXEL, 0], [0, 0, 1]]},
        "detector": {"tcp_port": port if source == "tcp" else None},
        "mock": {"camera": {"enabled": False}},
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "source.yaml").write_text(json.dumps(overlay))
    lumps = [
        StreamLump(str(n), 2.5 + 1.6 * n, 0.15 + 0.25 * (n % 3), 0.15, 3.375, 0.3 * (n % 4) - 0.5)
        for n in range(lump_count)
    ]
    write_stream(folder / "stream.csv", lumps)
    options = [word for file in (*configs, folder / "source.yaml") for word in ("--config", file)]
    config = load_config(configs, FLAWED)

    with ExitStack() as held:
        run = held.enter_context(
            LiveRun(folder / "run", *options, "--stream", folder / "stream.csv")
        )

        def start_time() -> float | None:
            start = float(
                run.diagnostics().get("fake_hardware: machine", {}).get("start_time", "inf")
            )
            return start if start < math.inf else None

        send = None if source == "tcp" else over_ros(run, source)
        world = World(config, run.wait_for(start_time, "sorting to begin"), lumps)
        send = send or held.enter_context(over_tcp(port))
        world.begin()
        camera, give_up = FakeCamera(config, world), time.monotonic() + lumps[-1].time + 90
        while run.process.poll() is None and time.monotonic() < give_up:
            time.sleep(0.005)
            world.advance(time.monotonic())
            for frame in camera.step():
                send(frame)
                run.diagnostics()
        return run, run.diagnostics()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--source", choices=SOURCES, action="append", help="default: all")
    parser.add_argument("--config", type=Path, action="append", default=[])
    parser.add_argument("--lumps", type=int, default=12)
    arguments = parser.parse_args()
    for source in arguments.source or SOURCES:
        with tempfile.TemporaryDirectory() as folder:
            try:
                run, diagnostics = feed(source, Path(folder), arguments.lumps, arguments.config)
            except ModuleNotFoundError as error:
                print(f"{source}: skipped, since {error.name} is not installed")
                continue
            summary = run.summary()
            print(
                f"{source}: {summary['sorted']} of {arguments.lumps} lumps sorted, "
                f"{summary['failed_grasps']} failed grasps, {summary['faults']} faults, "
                f"rules broken: {run.violations() or 'none'}"
            )
            for name, values in diagnostics.items():
                if name.startswith("vision"):
                    print(f"  {name}: {values}")


if __name__ == "__main__":
    main()
