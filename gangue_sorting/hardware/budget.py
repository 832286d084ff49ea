"""Whether each bus can carry the control rate, and when in a cycle each command lands."""

import math
from dataclasses import dataclass

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware import io_map, wiring
from gangue_sorting.hardware.drives.advice import omissions
from gangue_sorting.hardware.drives.register_map import RegisterMap
from gangue_sorting.hardware.modbus.addressing import Device, by_bus
from gangue_sorting.hardware.modbus.master import poll_interval
from gangue_sorting.hardware.modbus.request import Request
from gangue_sorting.model.geometry import command_lifetime
from gangue_sorting.schema.config import Config

USABLE_SHARE = 0.85  # of a period; the rest absorbs the host's lateness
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


def bus_budgets(config: Config) -> list[BusBudget]:
    loads = [load for arm in range(config.arms.count) for load in _arm_loads(config, arm)]
    inputs, outputs = io_map.cell_banks(config)
    reads = [request for request in (io_map.encoder_read(config), inputs.read) if request]
    return _budgets([*loads, Load(wiring.cell_io_device(config), reads, [outputs.write(0)])])


def check_budget(config: Config) -> None:
    """Refuse wiring that cannot hold the control rate or stop its drives. Opens no port."""
    for axis in wiring.all_axes(config):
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


def drive_warnings(config: Config) -> list[str]:
    """What the drives' set-up lacks, with what to add. Each may span several lines."""
    users: dict[str, list[str]] = {}
    for axis in wiring.all_axes(config):
        for text in omissions(axis.profile):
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
    loads, delays = _arm_loads(config, arm), {}
    for bus in _budgets(loads):
        start = 0.0
        for load in bus.loads:
            timing = load.device.timing
            *earlier, last = [request for request in load.cycle if request.values]
            delays[load.device] = start + sum(map(timing.cost, earlier)) + timing.effect(last)
            start += load.cycle_time
    return tuple(delays[load.device] for load in loads[:-1])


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
        drive = RegisterMap(config, axis)
        loads.append(Load(axis.device, drive.cycle(), [block.request for block in drive.status]))
    inputs, outputs = io_map.arm_banks(config)
    module = wiring.arm_io_device(config, arm)
    return [*loads, Load(module, [outputs.write(0), inputs.read], [outputs.read])]


def _budgets(loads: list[Load]) -> list[BusBudget]:
    by_device = {load.device: load for load in loads}
    buses = by_bus(list(by_device))
    return [BusBudget([by_device[device] for device in bus]) for bus in buses]
