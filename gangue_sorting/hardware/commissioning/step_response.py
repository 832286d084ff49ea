"""Measures how a drive follows steps of its velocity, and fits a delay, a lag and a gain."""

import statistics
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.signal import lfilter

from gangue_sorting.hardware.commissioning.jog import JogAxis, MotionError
from gangue_sorting.model.signals import AxisReading

Array = NDArray[np.float64]

STEP_SPEEDS = (0.1, 0.03, 0.06, 0.1, 0.045, 0.08)  # m/s, each out and back
STEP_TIME = 0.2  # s
STROKE = 0.04  # m that the steps may take the axis from its start
_GRID = 0.0001  # s


@dataclass
class StepRecord:
    commands: list[tuple[float, float]] = field(default_factory=list)  # time of effect, velocity
    samples: list[AxisReading] = field(default_factory=list)
    bus_delays: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Response:
    bus_delay: float  # from the tick until the command is in the drive
    dead_time: float  # from then until the drive starts to follow
    lag: float
    gain: float
    misfit: float  # the velocity's typical distance from the model's, over the top step


def record_steps(axis: JogAxis, direction: float, period: float) -> StepRecord:
    record, start = StepRecord(), axis.reading.position
    axis.pulse(direction)
    cycles = max(2, round(STEP_TIME / period))
    for speed in STEP_SPEEDS:
        top = direction * min(speed * axis.scale, axis.limits.speed)
        for velocity in (0.0, top, 0.0, -top):
            for _ in range(cycles):
                _record_cycle(axis, velocity, record)
                if abs(axis.reading.position - start) > STROKE * axis.scale:
                    raise MotionError(f"{axis.name} went further than it was sent, and was stopped")
    for _ in range(cycles):
        _record_cycle(axis, 0.0, record)
    return record


def _record_cycle(axis: JogAxis, velocity: float, record: StepRecord) -> None:
    before, reading = axis.reading, axis.cycle(lambda now: velocity, as_sorting=True)
    if reading.command_time > axis.tick:
        record.bus_delays.append(reading.command_time - axis.tick)
    if not record.commands or record.commands[-1][1] != velocity:
        record.commands.append((max(reading.command_time, axis.tick + axis.delay), velocity))
    if reading.time > before.time:
        record.samples.append(reading)


def modelled_velocity(
    record: StepRecord, ramp: float, dead_time: float, lag: float, gain: float
) -> tuple[Array, Array]:
    """On a fine grid of times: a ramp to each command, through a first-order lag."""
    times = np.arange(record.commands[0][0], record.samples[-1].time + 2 * _GRID, _GRID)
    knots, level = [(times[0], 0.0)], 0.0
    for time, velocity in record.commands[1:]:
        start, target = time + dead_time, gain * velocity
        knots += [(start, level), (start + abs(target - level) / ramp, target)]
        level = target
    demand = np.interp(times, [time for time, _ in knots], [value for _, value in knots])
    keep = np.exp(-_GRID / lag)
    return times, lfilter([1 - keep], [1, -keep], demand)


def fit_response(record: StepRecord, ramp: float) -> Response:
    sampled, positions, velocities = np.array(
        [(sample.time, sample.position, sample.velocity) for sample in record.samples]
    ).T
    top = max(abs(velocity) for _, velocity in record.commands)
    if np.ptp(positions) < 0.2 * top * STEP_TIME:
        raise MotionError(
            "the axis hardly moved: it is jammed or braked, or its profile scales the velocity "
            "wrongly"
        )

    def misses(guess: Array) -> Array:
        times, velocity = modelled_velocity(record, ramp, *guess)
        travel = np.interp(sampled, times, np.cumsum(velocity) * _GRID)
        pace = (np.diff(travel) - np.diff(positions)) / np.diff(sampled)
        both = np.concatenate([np.interp(sampled, times, velocity) - velocities, pace])
        return np.asarray(both / top, dtype=np.float64)

    # A robust loss, as a step that a stall of the host delayed is an outlier.
    fit = least_squares(
        misses,
        (0.002, 0.01, 1.0),
        bounds=((0.0, _GRID, 0.2), (0.1, 0.2, 5.0)),
        x_scale=(0.001, 0.001, 0.01),
        loss="cauchy",
        f_scale=0.01,
    )
    dead_time, lag, gain = map(float, fit.x)
    misfit = float(np.sqrt(np.mean(fit.fun**2)))
    return Response(statistics.median(record.bus_delays), dead_time, lag, gain, misfit)
