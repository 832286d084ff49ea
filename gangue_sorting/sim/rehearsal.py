"""What stands in for a detector and for the operator's eyes, beside the fake devices alone."""

import json
import math
import socket
import time
from collections import Counter
from collections.abc import Iterator, Sequence

from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.model.geometry import AXES
from gangue_sorting.model.truth import TrueFate
from gangue_sorting.perception.json_lines import SHAPE_KEYS
from gangue_sorting.sim.devices.ports import LOOPBACK
from gangue_sorting.sim.world import World

RECONNECT_INTERVAL = 0.5  # s
REST_TIME = 0.5  # s for which an axis must stand before its move is told
SMALLEST_MOVE = 0.0005


class DetectorFeed:
    """Sends frames as JSON lines to the vision node, whenever that listens."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._socket: socket.socket | None = None
        self._retry = 0.0

    def send(self, frames: Sequence[Frame]) -> None:
        now = time.monotonic()
        try:
            if self._socket is None and now >= self._retry:
                self._retry = now + RECONNECT_INTERVAL
                self._socket = socket.create_connection((LOOPBACK, self._port), timeout=0.002)
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._socket.setblocking(False)
            if self._socket is not None:
                for frame in frames:
                    self._socket.sendall(json_line(frame, time.time() - time.monotonic()))
        except OSError:
            self.close()

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket = None


def _json_detection(seen: Detection) -> dict[str, object]:
    keys = ("x_m", "y_m", "size_m", "mass_kg", "angle_rad", "label", "score", *SHAPE_KEYS)
    # NaN, which differs from itself, is left out.
    fields = {key: value for key, value in zip(keys, seen, strict=False) if value == value}
    if not seen.outline:
        return {**fields}
    corners = zip(seen.outline[::2], seen.outline[1::2], strict=True)
    outline = [(round(seen.x + x, 4), round(seen.y + y, 4)) for x, y in corners]
    return {**fields, "outline_m": outline}


def json_line(frame: Frame, wall_clock_offset: float) -> bytes:
    """The link carries no depth."""
    detections = list(map(_json_detection, frame.detections))
    line = {"time_s": frame.time + wall_clock_offset, "detections": detections}
    return json.dumps(line).encode() + b"\n"


class TruthLog:
    """Tells what truly happened: each move before sorting starts, and then each lump's fate."""

    def __init__(self, world: World, lump_count: int) -> None:
        self._world = world
        self._motors = {
            f"arm_{number}_{axis}": motor
            for number, arm in enumerate(world.arms, start=1)
            for axis, motor in zip(AXES, arm.motors, strict=True)
        }
        self._places = {name: motor.position for name, motor in self._motors.items()}
        self._moved = dict.fromkeys(self._motors, -math.inf)
        self._fates: list[TrueFate] = []
        self._told = 0
        self._summed_up = not lump_count
        self._crashes = 0
        world.on_fate, world.on_crash = self._add_fate, self._add_crash

    def _add_fate(self, fate: TrueFate) -> None:
        if not fate.lump.coal:
            self._fates.append(fate)

    def _add_crash(self) -> None:
        self._crashes += 1

    def news(self) -> Iterator[str]:
        world = self._world
        for name, motor in self._motors.items():
            if motor.moving:
                self._moved[name] = world.time
            travel = motor.position - self._places[name]
            if abs(travel) > SMALLEST_MOVE and world.time - self._moved[name] > REST_TIME:
                self._places[name] = motor.position
                if not (world.begun and world.belt_permit):
                    unit = "rad" if name.endswith("yaw") else "m"
                    yield f"{name} truly moved {travel:+.4f} {unit}, to {motor.position:.4f}"
        for fate in self._fates[self._told :]:
            arm = f" by arm {fate.arm + 1}" if fate.arm >= 0 else ""
            yield f"{fate.time:6.1f} s  lump {fate.lump.id}: {fate.outcome}{arm}"
        self._told = len(self._fates)
        if world.stream_passed:
            yield from self.finish()

    def finish(self) -> Iterator[str]:
        if self._summed_up or not self._world.begun:
            return
        self._summed_up = True
        self._world.finish()
        total = sum(fate.lump.mass for fate in self._fates)
        taken = sum(fate.lump.mass for fate in self._fates if fate.outcome == "sorted")
        count = Counter(fate.outcome for fate in self._fates)
        yield (
            f"Truly sorted: {count['sorted']} of {len(self._fates)} lumps, "
            f"{100 * taken / total if total else 0:.1f}% by mass; "
            f"{count['dropped']} dropped, {self._world.failed_grasps} failed grasps"
            + (f", {self._crashes} crashes." if self._crashes else ".")
        )
