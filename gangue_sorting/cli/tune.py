"""`gangue-sorting tune`: measure one axis, propose gains, try them and plot it all."""

import argparse
import math
import time
from pathlib import Path

from matplotlib.figure import Figure

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cli.jog import add_axis_options, take_axis
from gangue_sorting.cli.options import config_from
from gangue_sorting.cli.output import refuse_to_overwrite, writing
from gangue_sorting.cli.tuning_overlay import read_tuning, write_tuning
from gangue_sorting.control.axis import AxisLoop
from gangue_sorting.hardware.commissioning.jog import JogAxis, MotionError
from gangue_sorting.hardware.commissioning.step_response import (
    STROKE,
    Response,
    StepRecord,
    fit_response,
    modelled_velocity,
    record_steps,
)
from gangue_sorting.hardware.drive_keys import has_position_limit
from gangue_sorting.report.plotting import COLOURS, INK, SOFT, new_figure, tidy
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.motion import Gains
from gangue_sorting.schema.plant import Drives

TRIAL_STROKE, TRIAL_TIME = 0.03, 1.0  # m out and back, in s
LOOP_SHARE = 0.45  # of the inverse of the loop's whole delay
WORST_MISFIT = 0.1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_axis_options(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the plot, a PNG (default: tune-arm_N_AXIS.png)"
    )
    parser.add_argument(
        "--overlay",
        type=Path,
        metavar="FILE",
        help="write the result as a config overlay; one that tune wrote before is added to",
    )


def run(arguments: argparse.Namespace) -> int:
    config = config_from(arguments)
    out = arguments.out or Path(f"tune-arm_{arguments.arm}_{arguments.axis}.png")
    refuse_to_overwrite(out, arguments.config)
    if out.suffix.lower() != ".png":
        raise InputError(f"--out {out}: the plot's name must end in .png")
    if arguments.overlay:
        read_tuning(arguments.overlay)  # refuse another's file before anything moves
    with take_axis(config, arguments) as axis:
        direction = _prepare(axis)
        reach = f"{direction * STROKE * axis.scale:+g} {axis.unit}"
        print(*axis.notes, f"Moving {axis.name} within {reach}. Ctrl-C stops it.", flush=True)
        if (
            has_position_limit(config, axis.wiring.arm, axis.wiring.index)
            and not axis.reading.homed
        ):
            print(
                "It is not homed, so this measures its speed mode. It sorts in its positioning "
                "mode, whose lag differs: home the cell, and tune again."
            )
        record = record_steps(axis, direction, config.period)
    # With the drive at rest and its watchdog disarmed, as the fit outlasts a command's lifetime.
    response = fit_response(record, axis.limits.acceleration)
    gains, drives = propose(response, config)
    print(
        f"Bus delay {1000 * response.bus_delay:.1f} ms, dead time {1000 * response.dead_time:.1f} "
        f"ms, lag {1000 * response.lag:.1f} ms, gain {response.gain:.3f}."
    )
    trouble = _trouble(response)
    errors: list[tuple[float, float]] = []
    if not trouble:
        with take_axis(config, arguments) as axis:
            axis.prepare(direction * TRIAL_STROKE * axis.scale)
            errors = _try_gains(axis, AxisLoop(gains, axis.limits, drives), direction)
    with writing(out) as draft:
        _plot(axis, record, response, errors).savefig(draft, format="png")
    print(f"Plot: {out}")
    if trouble:
        print(f"No gains are proposed: {trouble}.")
        return 1
    worst = max(abs(error) for _, error in errors)
    print(
        f"With these, it followed a trial move to within {1000 * worst:.2f} m{axis.unit}:\n\n"
        f"control:\n  {arguments.axis}: "
        f"{{position_p: {gains.position_p:g}, position_i: {gains.position_i:g}}}\n"
        f"drives: {{velocity_lag: {drives.velocity_lag:g}}}"
    )
    if arguments.overlay:
        write_tuning(arguments.overlay, axis.name, gains, drives.velocity_lag)
        print(f"\n# Added to {arguments.overlay}; give that as a further --config.")
    return 0


def propose(response: Response, config: Config) -> tuple[Gains, Drives]:
    """The loop's model of the drive counts dead time and lag as one."""
    lag = response.dead_time + response.lag
    position_p = min(100.0, LOOP_SHARE / (response.bus_delay + lag + config.period))
    gains = Gains(position_p=round(position_p, 1), position_i=round(position_p**2 / 100, 1))
    return gains, config.drives.model_copy(update={"velocity_lag": round(lag, 4)})


def _prepare(axis: JogAxis) -> float:
    """The direction in which there is room."""
    try:
        axis.prepare(STROKE * axis.scale)
    except MotionError:
        if not axis.position_known:
            raise
        axis.prepare(-STROKE * axis.scale)
        return -1.0
    return 1.0


def _trouble(response: Response) -> str:
    if abs(response.gain - 1) > 0.1:
        return "the drive does not run at the speed that it is sent; check the profile's scales"
    if response.dead_time + response.lag > 0.1:
        return "the drive is too sluggish; tune its own speed loop first"
    if response.misfit > WORST_MISFIT:
        return "the response is no delay and lag; tune the drive's own speed loop first"
    return ""


def _try_gains(axis: JogAxis, loop: AxisLoop, direction: float) -> list[tuple[float, float]]:
    axis.pulse(direction)
    origin, start = axis.reading.position, time.monotonic() + 0.2
    half, rate = direction * TRIAL_STROKE * axis.scale / 2, math.tau / TRIAL_TIME

    def reference(now: float) -> tuple[float, float]:
        phase = rate * min(max(now - start, 0.0), TRIAL_TIME)
        return origin + half * (1 - math.cos(phase)), half * rate * math.sin(phase)

    errors = []
    loop.observe(axis.reading)
    while axis.tick < start + TRIAL_TIME + 0.3:
        loop.observe(axis.cycle(lambda now: loop.command(now, axis.delay, reference), True))
        axis.refuse_lag(loop.error)
        errors.append((axis.reading.time - start, loop.error))
    return errors


def _plot(
    axis: JogAxis, record: StepRecord, response: Response, errors: list[tuple[float, float]]
) -> Figure:
    figure = new_figure(f"The response of {axis.name}", height=6)
    steps, trial = figure.subplots(2)
    shape = response.dead_time, response.lag, response.gain
    times, modelled = modelled_velocity(record, axis.limits.acceleration, *shape)
    zero = record.commands[1][0]
    sent, wanted = zip(*record.commands, strict=True)
    steps.step([1000 * (t - zero) for t in sent], wanted, color=SOFT, where="post", label="command")
    steps.plot(1000 * (times - zero), modelled, color=COLOURS[0], label="fitted model")
    sampled = [1000 * (sample.time - zero) for sample in record.samples]
    steps.plot(
        sampled, [sample.velocity for sample in record.samples], ".", color=INK, label="measured"
    )
    tidy(steps, "Time, ms", f"Velocity, {axis.unit}/s")
    steps.set(xlim=(-50, 650), title="The first steps")
    steps.legend(loc="upper right", ncols=3)
    steps.margins(y=0.2)
    trial.plot([t for t, _ in errors], [1000 * error for _, error in errors], ".-")
    tidy(trial, "Time, s", f"Following error, m{axis.unit}")
    trial.set_title("A move out and back, with the proposed gains" if errors else "Not tried")
    return figure
