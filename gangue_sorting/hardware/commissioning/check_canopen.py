"""What `gangue-sorting check` finds out about each CANopen drive. It only reads."""

import statistics
import time
from collections.abc import Iterator
from contextlib import closing

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware import identity, wiring
from gangue_sorting.hardware.canopen import set_up, states
from gangue_sorting.hardware.canopen.addressing import CanAxis, by_can_bus, frame_bits
from gangue_sorting.hardware.canopen.probe import SEARCH_TIMEOUT, CanProbe, NoReplyError
from gangue_sorting.hardware.canopen.sdo import Dialogue, SetUpError, Transfer
from gangue_sorting.hardware.canopen.units import read_units
from gangue_sorting.hardware.commissioning.finding import Finding
from gangue_sorting.hardware.drives import eds as od
from gangue_sorting.model.geometry import YAW
from gangue_sorting.schema.config import Config

ROUND_TRIPS = 20
NOTABLE_LATENCY = 0.002  # s; a drive takes some of it to answer an SDO


def examine_can(config: Config) -> Iterator[Finding]:
    for bus in by_can_bus(wiring.can_axes(config)):
        findings = {a: Finding(a.device.name, f"{a.device}, {a.device.settings}") for a in bus}
        try:
            with closing(CanProbe(bus[0].device)) as probe:
                mix_ups = dict(identity.can_mix_ups(config, bus, probe))
                strangers: list[int] | None = None
                for axis, finding in findings.items():
                    if finding.name in mix_ups:
                        finding.problems.append(mix_ups[finding.name])
                        finding.notes.append(identity.REMEDY)
                    elif probe.is_present(axis.device.device_id, axis.profile):
                        _examine(config, axis, probe, finding)
                    else:
                        strangers = _search(bus, probe) if strangers is None else strangers
                        finding.problems.append(_silence(axis, strangers))
        except InputError as error:
            for finding in findings.values():
                finding.problems.append(str(error))
        yield from findings.values()


def _search(bus: list[CanAxis], probe: CanProbe) -> list[int]:
    free = sorted(set(range(1, 128)) - {axis.device.device_id for axis in bus})
    return [number for number in free if probe.is_present(number, bus[0].profile, SEARCH_TIMEOUT)]


def _silence(axis: CanAxis, strangers: list[int]) -> str:
    node = axis.device
    if strangers:
        return (
            f"no reply, but node {', '.join(map(str, strangers))} answers. Change the drive, or "
            f"set hardware.overrides.{node.name}: {{device_id: {strangers[0]}}}"
        )
    return (
        f"no reply, nor from any unknown node. Check the drive's power, that it is set to "
        f"{node.settings}, the CAN-H and CAN-L wires, and the 120 Ω at each end"
    )


def _examine(config: Config, axis: CanAxis, probe: CanProbe, finding: Finding) -> None:
    node, trips = axis.device, []
    try:
        probe.converse(axis, _interview(config, axis, finding))
        for _ in range(ROUND_TRIPS):
            start = time.monotonic()
            probe.ask(node.device_id, axis.profile, Transfer(od.STATUSWORD))
            trips.append(time.monotonic() - start)
    except SetUpError as error:
        finding.problems.append(str(error))
        return
    except NoReplyError as error:
        finding.problems.append(f"it fell silent ({error}). Check the termination and the shield")
        return
    median, worst = 1000 * statistics.median(trips), 1000 * max(trips)
    finding.summary += f"; round trip {median:.1f} ms, worst {worst:.1f}"
    latency = min(trips) - 2 * frame_bits(8) / node.bit_rate
    if latency - node.latency > NOTABLE_LATENCY:
        finding.notes.append(
            f"replies take {1000 * (latency - node.latency):.1f} ms more than the config allows "
            f"for; set latency: {latency:.4f} under hardware.overrides.{node.name}"
        )


def _interview(config: Config, axis: CanAxis, finding: Finding) -> Dialogue[None]:
    eds, unit = axis.profile, "rad" if axis.index == YAW else "m"
    yield from set_up.identify(axis)
    units = yield from read_units(axis)
    state = states.state_of((yield Transfer(od.STATUSWORD)))
    count = axis.direction * (yield Transfer(od.POSITION)) * units.position
    finding.summary = f"{state.name.lower().replace('_', ' ')}, {count:+.4f} {unit} from its zero"
    if state in states.FAULTS:
        code = (yield Transfer(od.ERROR_CODE)) if od.ERROR_CODE in eds.entries else 0
        name = f"0x{code:04X}, {states.error_name(code)}" if code else "with no code"
        finding.in_alarm = True
        finding.notes.append(f"alarm {name}; `jog` and `reset` try to clear it")
    facts = [f"{units.counts_per_turn:g} counts a turn"]
    facts.append(f"velocity in steps of {units.velocity:.3g} {unit}/s")
    facts.append("position limits" if axis.position_limit else "no position limits")
    if od.SERIAL_NUMBER in eds.entries:
        facts.append(f"serial number {(yield Transfer(od.SERIAL_NUMBER))}")
    finding.notes.append(", ".join(facts))
    shown = []
    for key, value in set_up.settings(config, axis, units).items():
        found, entry = (yield Transfer(key)), eds.entries[key]
        shown.append(f"{od.show_key(key)} {found}" + f" (will be {value})" * (found != value))
        if not entry.least <= value <= entry.most:
            finding.problems.append(f"{eds.describe(key)} cannot hold the {value} that it needs")
    finding.notes.append(f"settings: {', '.join(shown)}")
