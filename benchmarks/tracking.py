#!/usr/bin/env python3
"""The tracker's accuracy with a flawed detector, and the speed of `gangue-sorting track`."""

import argparse
import math
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.streams import read_stream
from gangue_sorting.model.signals import BeltReading
from gangue_sorting.model.values import Lump, StreamLump
from gangue_sorting.perception.belt import BeltEstimator
from gangue_sorting.perception.tracker import Tracker
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.camera import FakeCamera
from gangue_sorting.sim.world import World

FLAWS = {"miss_rate": 0.2, "ghost_rate": 0.1, "delivery_jitter": 0.03, "coal_rate": 10}
SAME_LUMP = 0.02  # m
LANES, PITCH, SPEED = 16, 0.04, 0.7  # 200 objects in a view of 0.5 by 0.8 m
COMMAND = "import sys; from gangue_sorting.cli.main import main; sys.exit(main())"


def accuracy(stream: str, speed: float, seed: int) -> None:
    config = Config.model_validate({"belt": {"speed": speed}, "mock": {"camera": FLAWS}})
    lumps = read_stream(share_dir() / "config" / "streams" / f"{stream}.csv", config)
    world = World(config, 0.0, lumps)
    camera, belt, tracker = FakeCamera(config, world, seed), BeltEstimator(config), Tracker(config)
    world.begin()
    pickable: dict[int, Lump] = {}
    for step in range(1, round(50 * (lumps[-1].time + 3))):
        world.advance(now := step / 50)
        tracker.on_belt(belt.update(now, BeltReading(now, world.encoder_travel), True))
        for frame in camera.step():
            tracker.add(frame, now)
        pickable |= {lump.id: lump for lump in tracker.lumps(now).lumps if lump.settled}

    tracks_of: Counter[StreamLump] = Counter()
    errors = []
    for track in pickable.values():
        misses = [math.hypot(track.position + speed * x.time, track.y - x.y) for x in lumps]
        if (error := min(misses)) < SAME_LUMP:
            tracks_of[lumps[misses.index(error)]] += 1
            errors.append(error)
    single = sum(count == 1 for count in tracks_of.values())
    print(
        f"{stream} at {speed} m/s: {single} of {len(lumps)} lumps became exactly one track, "
        f"{len(pickable) - len(errors)} false tracks, "
        f"mean error {1000 * sum(errors) / len(errors):.2f} mm"
    )


def write_crowd(path: Path, seconds: int) -> int:
    """Returns the number of lumps, all of which pass right through the view."""
    rng, rows = random.Random(0), int((SPEED * seconds - 0.5) / PITCH)
    with path.open("w") as file:
        file.write("time_s,x_m,y_m,size_m,mass_kg,angle_rad,label,score\n")
        for frame in range(30 * seconds):
            travel = SPEED * frame / 30
            first, last = math.ceil((travel - 0.5) / PITCH), math.floor(travel / PITCH)
            for row in range(max(first, 0), min(last + 1, rows)):
                for lane in range(LANES):
                    x = rng.gauss(travel - row * PITCH, 0.003)
                    y = rng.gauss(0.025 + 0.05 * lane, 0.003)
                    file.write(f"{frame / 30:.4f},{x:.4f},{y:.4f},0.035,0.043,0.3,gangue,0.9\n")
    return rows * LANES


def speed_of_track(seconds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "crowd.csv"), Path(folder, "stream.csv")
        expected = write_crowd(file, seconds)
        start = time.perf_counter()
        command = [sys.executable, "-c", COMMAND, "track", str(file), "--out", str(out)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        taken = time.perf_counter() - start
        found = len(read_stream(out, Config()))
    print(
        f"track, 200 objects in view for {seconds} s: {found} of {expected} lumps "
        f"in {taken:.1f} s, {seconds / taken:.1f} times real time"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, nargs="*", default=[60, 240], help="of recording")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for stream, speed in (("lab-20.62", 0.7), ("mine-20.62", 0.7), ("mine-20.62", 1.1)):
        accuracy(stream, speed, arguments.seed)
    for seconds in arguments.seconds:
        speed_of_track(seconds)


if __name__ == "__main__":
    main()
