"""One arm's drives on one CAN bus: their commands, then a SYNC, to which each answers."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from gangue_sorting.hardware.canopen import addressing as ids
from gangue_sorting.hardware.canopen.addressing import CanAxis, Frame, frame_bits
from gangue_sorting.hardware.canopen.drive import Cia402Drive
from gangue_sorting.hardware.canopen.link import OpenLink
from gangue_sorting.hardware.canopen.set_up import pdo_sizes
from gangue_sorting.hardware.fieldbus import BusHealth
from gangue_sorting.schema.config import Config

HEARD = (ids.EMERGENCY, ids.STATUS_PDO, ids.MOTION_PDO, ids.SDO_REPLY, ids.HEARTBEAT)
WAKE_TIME = 0.0003  # s of overrun that are this computer's own
LATENCY_CREEP = 0.0001  # s by which the estimate may rise with each cycle


def command_bits(axis: CanAxis) -> int:
    """Its two RPDOs and its heartbeat."""
    return sum(map(frame_bits, (*pdo_sizes(axis)[:2], 1)))


def reply_bits(axis: CanAxis) -> int:
    return sum(map(frame_bits, pdo_sizes(axis)[2:]))


def cycle_bits(axes: Sequence[CanAxis]) -> int:
    """Of one arm: commands, SYNC, replies, and the controlword that ends each set point."""
    endings = sum(frame_bits(pdo_sizes(axis)[1]) for axis in axes if axis.position_limit)
    return sum(command_bits(axis) + reply_bits(axis) for axis in axes) + frame_bits(0) + endings


def command_delays(axes: Sequence[CanAxis]) -> list[float]:
    """From the tick until each drive of one arm has its command."""
    delays, bits = [], 0
    for axis in axes:
        bits += command_bits(axis)
        delays.append((bits - frame_bits(1)) / axis.device.bit_rate + axis.device.latency / 2)
    return delays


class CanMaster:
    def __init__(
        self, config: Config, axes: Sequence[CanAxis], sync_id: int, opener: OpenLink
    ) -> None:
        node, self._sync, self._period = axes[0].device, Frame(sync_id), config.period
        self._health = BusHealth(node.port)
        self.drives = [Cia402Drive(config, axis, sync_id, self._send) for axis in axes]
        self._by_id = {drive.node.device_id: drive for drive in self.drives}
        self._delays = dict(zip(self._by_id, command_delays(axes), strict=True))
        to_sync = (sum(map(command_bits, axes)) + frame_bits(0)) / node.bit_rate
        self._to_sample = to_sync + node.latency / 2
        self._to_first_reply = to_sync + node.latency + reply_bits(axes[0]) / node.bit_rate
        self._sent = -math.inf
        self._overrun: float | None = None  # of this cycle's first reply
        self._latency = 0.0  # what the config lacks: the least overrun of late
        self._asked: list[Cia402Drive] = []
        self._owed: set[int] = set()  # ids whose reply to an earlier SYNC may yet come
        self._between_cycles = False
        identifiers = [kind + number for kind in HEARD for number in self._by_id]
        self._link = opener(node, identifiers, self._on_frame)

    @property
    def waiting(self) -> bool:
        if self._link.problem:
            return False
        return any(not d.answered for d in self._asked) or any(d.sdo.waiting for d in self.drives)

    def start(self, now: float) -> None:
        self._between_cycles = True
        self._link.poll(0.0)
        self._between_cycles = False
        cause = f"port lost ({self._link.problem})" if self._link.problem else "no reply"
        self._owed = {
            drive.node.device_id
            for drive in self._asked
            if drive.end_cycle(self._sent + self._to_sample, cause)
        }
        self._health.timeouts += len(self._owed)
        self._sent, self._overrun = now, None
        for drive in self.drives:
            drive.command(now)
        self._asked = [drive for drive in self.drives if drive.operational]
        if self._asked:
            self._send(self._sync)
            self._health.requests += len(self._asked)

    def run(self, deadline: float) -> None:
        self._link.poll(0.0)
        while self.waiting and (left := deadline - time.monotonic()) > 0:
            self._link.poll(left)

    def health(self) -> list[BusHealth]:
        problem = self._link.problem
        return [replace(self._health, connected=not problem, problem=problem)]

    def close(self) -> None:
        self._link.close()

    def _send(self, frame: Frame) -> None:
        self._link.send(frame)

    def _on_frame(self, frame: Frame, now: float) -> None:
        kind, number = frame.identifier & 0x780, frame.identifier & 0x7F
        drive = self._by_id[number]
        drive.on_frame(kind, frame.data, now)
        self._health.exceptions += kind == ids.EMERGENCY and any(frame.data[:2])
        if kind != ids.MOTION_PDO or drive not in self._asked:
            return
        health = self._health
        health.replies += 1
        health.late += self._between_cycles
        if self._overrun is None:
            health.round_trip = now - self._sent
            self._overrun = max(0.0, health.round_trip - self._to_first_reply)
            least = max(self._overrun - WAKE_TIME, 0.0)
            self._latency = min(self._latency + LATENCY_CREEP, least)
        # A PDO does not say which SYNC it answers.
        jitter = self._period if number in self._owed else self._overrun - self._latency
        start = self._sent + self._latency / 2
        drive.take_sample(start + self._delays[number], start + self._to_sample, jitter)
