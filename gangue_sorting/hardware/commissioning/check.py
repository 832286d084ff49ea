"""What `gangue-sorting check` finds out about each device."""

import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware import identity, io_map, wiring
from gangue_sorting.hardware.budget import BusBudget, bus_budgets
from gangue_sorting.hardware.commissioning.check_canopen import examine_can
from gangue_sorting.hardware.commissioning.finding import Finding
from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.drives.register_map import RegisterMap
from gangue_sorting.hardware.modbus.addressing import Device
from gangue_sorting.hardware.modbus.links import open_link
from gangue_sorting.hardware.modbus.probe import Probe, is_present
from gangue_sorting.hardware.modbus.request import READ_HOLDING, Request, from_words, shortest_step
from gangue_sorting.model.geometry import YAW
from gangue_sorting.schema.config import Config

ROUND_TRIPS = 20
NOTABLE_LATENCY = 0.001  # s
ADAPTER_TIMER = 0.008  # s of extra delay that point to a USB adapter's latency timer
FASTEST_BELT = 10.0  # m/s


def examine(config: Config, time_writes: bool = False) -> Iterator[Finding]:
    yield from examine_can(config)
    axes = {axis.device: axis for axis in wiring.modbus_axes(config)}
    for bus in bus_budgets(config):
        devices = [load.device for load in bus.loads]
        try:
            link = open_link(devices[0])
        except InputError as error:
            yield from (_finding(device, str(error)) for device in devices)
            continue
        with closing(link):
            mix_ups = dict(identity.modbus_mix_ups(config, devices, link))
            for device in devices:
                if device.name in mix_ups:
                    mix_up = _finding(device, mix_ups[device.name])
                    mix_up.notes.append(identity.REMEDY)
                    yield mix_up
                    continue
                checkup = _Checkup(config, bus, Probe(link, device))
                try:
                    checkup.run(axes.get(device), time_writes)
                except _NoAnswerError as error:
                    checkup.finding.problems.append(str(error))
                checkup.finding.notes += [link.note] if link.note else []
                yield checkup.finding


def _finding(device: Device, *problems: str) -> Finding:
    return Finding(device.name, f"{device}, {device.line.settings}", problems=list(problems))


class _NoAnswerError(Exception):
    pass


class _Checkup:
    def __init__(self, config: Config, bus: BusBudget, probe: Probe) -> None:
        self._config, self._bus, self._probe, self._device = config, bus, probe, probe.device
        self.finding = _finding(probe.device)
        name = self._device.name
        self._key = "hardware.cell_io" if name == wiring.CELL_IO else f"hardware.overrides.{name}"
        self._known_wait = 0.0  # s of the round trip that enabling the drive will remove
        self._wait_is_set = False

    def run(self, axis: Axis | None, time_writes: bool) -> None:
        cell = self._device.name == wiring.CELL_IO
        inputs, outputs = (io_map.cell_banks if cell else io_map.arm_banks)(self._config)
        drive = None if axis is None else RegisterMap(self._config, axis)
        first = inputs.read if drive is None else drive.feedback[0].request
        if not is_present(response := self._probe.ask(first)):
            raise _NoAnswerError(self._search(first, response.problem))
        if drive is not None:
            self._examine_drive(drive)
        else:
            self._examine_io(inputs, outputs)
        if cell:
            self._examine_cell_io()
        if drive is not None and drive.profile.idle_stream and time_writes:
            read, first = first, max(drive.idle_stream(), key=self._device.timing.cost)
            if self._least_overrun(first) > self._least_overrun(read) + NOTABLE_LATENCY / 2:
                self._known_wait = 0.0  # its processing outlasts the reply wait
        elif drive is not None and time_writes:
            self.finding.notes.append("its profile has no `idle_stream`, so a read is timed")
        self._time_round_trips(first)

    def _read(self, request: Request) -> Sequence[int]:
        response = self._probe.ask(request)
        if response.exception:
            raise _NoAnswerError(
                f"{response.problem}. The profile or the addresses do not fit this device, or they "
                "count from 1 or 40001 where the wire counts from 0"
            )
        if response.problem:
            raise _NoAnswerError(response.problem)
        return response.values

    def _search(self, request: Request, problem: str) -> str:
        device, line = self._device, self._device.line
        if line.scheme and (cause := self._probe.wrong_framing(request)):
            return f"{device}: {cause}"
        found = self._probe.search(request, [load.device.device_id for load in self._bus.loads])
        if found is None:
            return (
                f"{problem}, nor does any other id{'' if line.scheme else ', baud rate or parity'} "
                "answer. Check the device's power, the A and B wires and the termination"
                + (", and the gateway's serial settings" if line.scheme else "")
            )
        differences = (
            ("device_id", found.device_id, device.device_id),
            ("baud_rate", found.line.baud_rate, line.baud_rate),
            ("parity", found.line.parity, line.parity),
        )
        keys = ", ".join(f"{key}: {true}" for key, true, given in differences if true != given)
        return (
            f"{problem}, but id {found.device_id} answers at {found.line.settings}. "
            f"Change the device, or set {self._key}: {{{keys}}}. The search may leave a drive in "
            "alarm for bad frames, which `jog` and `reset` clear"
        )

    def _examine_drive(self, drive: RegisterMap) -> None:
        profile, finding = drive.profile, self.finding
        values: dict[str, int] = {}
        facts = drive.blocks({name for name in (profile.reply_wait, profile.serial_number) if name})
        for block in (*drive.feedback, *drive.status, *facts):
            values |= drive.decode(block, self._read(block.request))
        if profile.reply_wait:
            wait = values[profile.reply_wait] / profile.registers[profile.reply_wait].scale
            self._known_wait = min(max(0.0, wait - profile.serial.reply_wait), 0.1)
            self._wait_is_set = self._known_wait < NOTABLE_LATENCY
        homed = values[profile.homed.name] & profile.homed.mask == profile.homed.equals
        count, unit = values[profile.position], "rad" if drive.axis.index == YAW else "m"
        place = f"at {drive.position(count):.4f} {unit}"
        finding.summary = place if homed else "not homed"
        if profile.serial_number:
            finding.notes.append(f"serial number {values[profile.serial_number]}")
        if alarm := values[profile.alarm]:
            finding.in_alarm = True
            finding.notes.append(f"alarm 0x{alarm:02X}; `jog` and `reset` try to clear it")
        if profile.overloaded and (
            values[profile.overloaded.name] & profile.overloaded.mask == profile.overloaded.equals
        ):
            finding.problems.append("it is at its torque limit, so the axis is jammed or too heavy")
        low, high = drive.limits.low, drive.limits.high
        slack = max(0.1 * (high - low), self._config.rail.overtravel * (drive.axis.index == 0))
        swapped = shortest_step((count & 0xFFFF) << 16 | count >> 16 & 0xFFFF, 2)
        far, near = (abs(drive.position(each) - drive.origin) for each in (count, swapped))
        if profile.registers[profile.position].words == 2 and far > 2 * (high - low) >= near:
            finding.problems.append(
                f"the position is {far:.4g} {unit} from home, but {near:.4g} {unit} with its two "
                f"words swapped. The profile's word_order, {profile.word_order}, is likely wrong"
            )
        elif homed and not low - slack <= drive.position(count) <= high + slack:
            mirrored = low - slack <= drive.position(-count) <= high + slack
            finding.problems.append(
                f"it reads {place}, outside its travel of {low:g} to {high:g}. It is likely "
                f"{'reversed' if mirrored else 'wrongly scaled'}; `gangue-sorting jog` will tell"
            )
        self._examine_settings(drive)

    def _examine_settings(self, drive: RegisterMap) -> None:
        """One that differs is no problem: it is written before the drive is enabled."""
        wanted, found = drive.setting_values(), dict[str, int]()
        for block in drive.blocks(set(wanted)):
            found |= drive.decode(block, self._read(block.request))
        states = [
            f"{name} {found[name]}" + ("" if found[name] == value else f" (will be {value})")
            for name, value in wanted.items()
        ]
        if states:
            self.finding.notes.append(f"settings: {', '.join(states)}")

    def _examine_io(self, *banks: io_map.Bank) -> None:
        states = []
        for bank in banks:
            levels = bank.levels(self._read(bank.read))
            states += [
                f"{name} {'on' if bank.get(levels, name) else 'off'}" for name in bank.signals
            ]
        self.finding.summary = ", ".join(states)
        if "emergency_stop on" in states:
            self.finding.notes.append(
                "the emergency stop is pressed, or `inverted` is wrong for it"
            )
        if "air_pressure off" in states:
            self.finding.notes.append("there is no air, or `inverted` is wrong for it")

    def _examine_cell_io(self) -> None:
        if watchdog := io_map.watchdog_write(self._config):
            self._read(Request(READ_HOLDING, watchdog.write_address, 1))
        if (request := io_map.encoder_read(self._config)) is None:
            return
        encoder = self._config.hardware.cell_io.encoder
        before, start = self._read(request), time.monotonic()
        time.sleep(0.2)
        after, span = self._read(request), time.monotonic() - start

        def speed(step: int) -> float:
            first, last = (from_words(w[::step], encoder.word_order) for w in (before, after))
            travel = shortest_step(last - first, encoder.words) * encoder.travel_per_count
            return (-travel if encoder.reversed else travel) / span

        self.finding.summary += f", belt {speed(1):.2f} m/s"
        if abs(speed(1)) > FASTEST_BELT:
            key = "word_order" if abs(speed(-1)) < FASTEST_BELT else "travel_per_count"
            self.finding.problems.append(f"no belt is that fast; check {self._key}.encoder.{key}")
        elif speed(1) < -0.01:
            self.finding.problems.append(
                f"the belt counts backwards; set {self._key}.encoder.reversed: "
                f"{str(not encoder.reversed).lower()}"
            )

    def _least_overrun(self, request: Request) -> float:
        responses = (self._probe.ask_once(request) for _ in range(ROUND_TRIPS))
        return min((each.jitter for each in responses if not each.problem), default=0.0)

    def _time_round_trips(self, request: Request) -> None:
        finding, timing = self.finding, self._device.timing
        responses = [self._probe.ask_once(request) for _ in range(ROUND_TRIPS)]
        overruns = sorted(response.jitter for response in responses if not response.problem)
        if lost := ROUND_TRIPS - len(overruns):
            finding.problems.append(
                f"{lost} of {ROUND_TRIPS} replies were lost. Check the termination and the shield, "
                "and that no two devices have one id"
            )
        if self._probe.echoes:
            finding.notes.append("the adapter echoes each request, which is allowed for")
        if not overruns:
            return
        trips = [1000 * (timing.round_trip(request) + overrun) for overrun in overruns]
        finding.summary += f"; round trip {statistics.median(trips):.1f} ms, worst {trips[-1]:.1f}"
        extra = overruns[0] - self._known_wait  # the quickest, as the host only ever adds
        if extra < NOTABLE_LATENCY:
            return
        latency = timing.latency + extra
        advice = f"replies take {1000 * extra:.1f} ms more than the config allows for; "
        if self._wait_is_set and extra < ADAPTER_TIMER:
            advice += "the drive may not have applied its reply wait yet; if it has, "
        elif extra > ADAPTER_TIMER and not self._device.line.scheme:
            advice += "set the USB adapter's latency timer to 1 ms, or "
        advice += f"set latency: {latency:.4f} under {self._key}"
        slower = BusBudget(
            [
                replace(each, device=replace(each.device, timing=replace(timing, latency=latency)))
                if each.device == self._device
                else each
                for each in self._bus.loads
            ]
        )
        if slower.holds(self._config.period):
            finding.notes.append(advice)
        else:
            finding.problems.append(f"{advice}. The bus then reaches {slower.reachable_rate} Hz")
