"""Whether each bus can carry the control rate, and when in a cycle each command lands."""

import math
from dataclasses import dataclass

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware import io_map, wiring
from gangue_sorting.hardware.canopen import master as can_master
from gangue_sorting.hardware.canopen.addressing import CanAxis, by_can_bus
from gangue_sorting.hardware.canopen.set_up import unfit
from gangue_sorting.hardware.drives import eds as od
from gangue_sorting.hardware.drives.advice import omissions
from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.drives.register_map import RegisterMap
from gangue_sorting.hardware.modbus.addressing import Device, by_bus
from gangue_sorting.hardware.modbus.master import poll_interval
from gangue_sorting.hardware.modbus.request import Request
from gangue_sorting.model.geometry import command_lifetime
from gangue_sorting.schema.config import Config

USABLE_SHARE = 0.85  # of a period; the rest absorbs the host's lateness
USABLE_CAN_SHARE = 0.6  # of a period; the rest is for SDOs, and for answers to come in time
TOGGLE_JITTER = 0.005  # s by which the heartbeat may be late


@dataclass(frozen=True)
class Load:
    """One device's traffic: `cycle` in every period, and each of `polls` now and then."""

    device: Device
    cycle: list[Request]
    polls: list[Request]

    @property
    def cycle_time(self) -> float:
        return sum(self.device.timing.cost(request) for request in self.cycle)


@dataclass(frozen=True)
class BusBudget:
    loads: list[Load]

    def poll_time(self, period: float) -> float:
        """What a cycle must keep free so that every poll comes round in time."""
        costs = [load.device.timing.cost(poll) for load in self.loads for poll in load.polls]
        turns = math.ceil(len(costs) / math.floor(poll_interval(period) / period + 1e-9))
        return turns * max(costs, default=0.0)

    def needed(self, period: float) -> float:
        return sum(load.cycle_time for load in self.loads) + self.poll_time(period)

    def holds(self, period: float) -> bool:
        return self.needed(period) <= USABLE_SHARE * period

    @property
    def reachable_rate(self) -> int:
        return next((rate for rate in range(500, 0, -1) if self.holds(1 / rate)), 0)

    def show_sum(self, period: float) -> str:
        terms = [f"{load.device.name} {1000 * load.cycle_time:.1f}" for load in self.loads]
        terms.append(f"status {1000 * self.poll_time(period):.1f}")
        return f"{' + '.join(terms)} = {1000 * self.needed(period):.1f} ms"


@dataclass(frozen=True)
class CanBudget:
    axes: list[CanAxis]

    @property
    def bits(self) -> dict[str, int]:
        """In each arm's cycle."""
        owners = dict.fromkeys(axis.device.owner for axis in self.axes)
        return {
            owner: can_master.cycle_bits([a for a in self.axes if a.device.owner == owner])
            for owner in owners
        }

    @property
    def needed(self) -> float:
        wire_time = sum(self.bits.values()) / self.axes[0].device.bit_rate
        return wire_time + max(axis.device.latency for axis in self.axes)

    @property
    def reachable_rate(self) -> int:
        return math.floor(USABLE_CAN_SHARE / self.needed)

    def __str__(self) -> str:
        node, terms = self.axes[0].device, (f"{name} {n}" for name, n in self.bits.items())
        return (
            f"{node.port} carries {' + '.join(terms)} bits a cycle, which at {node.settings} and "
            f"with its latency take {1000 * self.needed:.1f} ms. "
            f"It reaches {self.reachable_rate} Hz"
        )


def can_budgets(config: Config) -> list[CanBudget]:
    return [CanBudget(axes) for axes in by_can_bus(wiring.can_axes(config))]


def bus_budgets(config: Config) -> list[BusBudget]:
    loads = [load for arm in range(config.arms.count) for load in _arm_loads(config, arm)]
    inputs, outputs = io_map.cell_banks(config)
    reads = [request for request in (io_map.encoder_read(config), inputs.read) if request]
    return _budgets([*loads, Load(wiring.cell_io_device(config), reads, [outputs.write(0)])])


def check_budget(config: Config) -> None:
    """Refuse wiring that cannot hold the control rate or stop its drives. Opens no port."""
    for bus in can_budgets(config):
        for drive in bus.axes:
            if problem := unfit(drive, len(bus.bits) > 1):
                raise InputError(f"hardware: {drive.device.name}: {problem}")
        if bus.needed > USABLE_CAN_SHARE * config.period:
            raise InputError(
                f"drives.control_rate: {config.drives.control_rate:g} Hz is too fast, as "
                f"{100 * USABLE_CAN_SHARE:.0f}% of a period may be used. {bus}: lower the rate, "
                "raise the bit rate or give each arm its own bus"
            )
    _refuse_shared_serial_numbers(config)
    for axis in wiring.modbus_axes(config):
        RegisterMap(config, axis).refuse_unfit_scaling()
        if not axis.profile.has_watchdog and not config.hardware.heartbeat_relay:
            raise InputError(
                f"hardware: the drive of {axis.device.name} has no watchdog, so it would keep its "
                "last speed if this computer died. Wire a heartbeat relay that stops each arm's "
                "drives, and set hardware.heartbeat_relay: true"
            )
    period = config.period
    slowest = min(bus_budgets(config), key=lambda bus: (bus.holds(period), bus.reachable_rate))
    if not slowest.holds(period):
        line = slowest.loads[0].device.line
        raise InputError(
            f"drives.control_rate: {line.port} ({line.settings}) cannot hold "
            f"{config.drives.control_rate:g} Hz. A cycle takes {slowest.show_sum(period)}, and "
            f"{1000 * USABLE_SHARE * period:.1f} ms of the {1000 * period:.1f} ms period may be "
            f"used. It reaches {slowest.reachable_rate} Hz: lower the rate, raise the baud rate "
            "or use more ports"
        )
    if config.hardware.cell_io.watchdog_time < 3 * period:
        raise InputError("hardware.cell_io.watchdog_time must span three control periods")


def _refuse_shared_serial_numbers(config: Config) -> None:
    owners: dict[int, str] = {}
    for axis in wiring.all_axes(config):
        name, number = axis.device.name, axis.serial_number
        if number is not None and (other := owners.setdefault(number, name)) != name:
            raise InputError(
                f"hardware: {other} and {name} both have serial_number {number}; give each its "
                f"own, as under hardware.overrides.{name}"
            )


def _eds_omissions(axis: CanAxis) -> list[str]:
    return [
        f"has no object {od.show_key(key)}, so how the drive {what} cannot be set. See in its "
        "manual that it brakes at the quick stop rate, and prove it (docs/commissioning.md)."
        for key, what in (
            (od.FAULT_STOP_MODE, "stops in a fault, a lost heartbeat included,"),
            (od.QUICK_STOP_MODE, "stops on its stop input"),
        )
        if key not in axis.profile.entries
    ]


def drive_warnings(config: Config) -> list[str]:
    """What the drives' set-up lacks, with what to add. Each may span several lines."""
    users: dict[str, list[str]] = {}
    for axis in wiring.all_axes(config):
        for text in omissions(axis.profile) if isinstance(axis, Axis) else _eds_omissions(axis):
            users.setdefault(text, []).append(axis.device.name)
    return [
        f"The drive profile of {first}{f' and {len(others)} more' if others else ''} {text}"
        for text, (first, *others) in users.items()
    ] + _relay_warnings(config)


def _relay_warnings(config: Config) -> list[str]:
    period, reaction_time = config.period, config.arms.reaction_time
    longest_stall = relay_timeout(config) - period
    if not needs_relay(config) or longest_stall >= reaction_time / 2:
        return []
    enough = 2 * (reaction_time - command_lifetime(config) + 2 * period + TOGGLE_JITTER)
    return [
        f"At {config.drives.control_rate:g} Hz the heartbeat relay drops in a stall of "
        f"{1000 * longest_stall:.0f} ms, under half of arms.reaction_time. To ride through half, "
        f"set arms.reaction_time: {enough:.3g}, and the relay to what `check` then prints"
    ]


def command_delays(config: Config, arm: int) -> tuple[float, ...]:
    """For each axis, from the tick until its velocity takes effect."""
    loads, delays = _arm_loads(config, arm), dict[str, float]()
    axes = wiring.arm_axes(config, arm)
    for on_can in by_can_bus([axis for axis in axes if isinstance(axis, CanAxis)]):
        names = [axis.device.name for axis in on_can]
        delays |= dict(zip(names, can_master.command_delays(on_can), strict=True))
    for bus in _budgets(loads):
        start = 0.0
        for load in bus.loads:
            timing = load.device.timing
            *earlier, last = [request for request in load.cycle if request.values]
            delays[load.device.name] = start + sum(map(timing.cost, earlier)) + timing.effect(last)
            start += load.cycle_time
    return tuple(delays[axis.device.name] for axis in axes)


def needs_relay(config: Config) -> bool:
    """Whether a heartbeat relay is wired. `check_budget` insists on one where it is needed."""
    return config.hardware.heartbeat_relay


def relay_timeout(config: Config) -> float:
    """The relay's setting: it forgives one lost toggle, and drops within a command's lifetime.

    A drive that falls silent is noticed a period after its last command, which leaves that less.
    """
    period, lifetime = config.period, command_lifetime(config)
    return min(lifetime, max(3 * period - TOGGLE_JITTER, 2.5 * period, lifetime - period))


def _arm_loads(config: Config, arm: int) -> list[Load]:
    loads = []
    for axis in wiring.arm_axes(config, arm):
        if isinstance(axis, Axis):
            drive = RegisterMap(config, axis)
            loads.append(Load(axis.device, drive.cycle(), [each.request for each in drive.status]))
    inputs, outputs = io_map.arm_banks(config)
    module = wiring.arm_io_device(config, arm)
    return [*loads, Load(module, [outputs.write(0), inputs.read], [outputs.read])]


def _budgets(loads: list[Load]) -> list[BusBudget]:
    by_device = {load.device: load for load in loads}
    buses = by_bus(list(by_device))
    return [BusBudget([by_device[device] for device in bus]) for bus in buses]
