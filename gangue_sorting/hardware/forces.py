"""Whether the motors of x, y and z can hold and accelerate the payload, and turn fast enough."""

import math
from dataclasses import dataclass

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware import wiring
from gangue_sorting.model.geometry import AXES, AxisLimits, X, Y, Z, axis_limits
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.hardware import Mechanics

GRAVITY = 9.81  # m/s²
ROUNDING = 1 + 1e-9  # a limit that is met exactly is met


@dataclass(frozen=True)
class Sizing:
    """One demand on a motor, against what it gives."""

    needed: float
    available: float
    sum: str
    remedies: list[str]

    @property
    def holds(self) -> bool:
        return self.needed <= self.available * ROUNDING

    def __str__(self) -> str:
        return self.sum if self.holds else f"{self.sum}. Use {', or '.join(self.remedies)}"


@dataclass(frozen=True)
class LoadedAxis:
    index: int
    limits: AxisLimits
    payload: float
    travel_per_turn: float
    moving_mass: float
    rotating_inertia: float
    efficiency: float
    rated_torque: float
    peak_torque: float
    max_motor_speed: float
    torque_at_max_speed: float
    rated_torque_in_alarm: bool

    def sizings(self) -> list[Sizing]:
        holding = [self._holding()] if self.index == Z else []
        return [*holding, self._accelerating(), self._turning()]

    def stopping_in_alarm(self) -> Sizing:
        """On the way down, for z. Friction helps a stop, so it is left out."""
        gravity, acceleration = GRAVITY * (self.index == Z), self.limits.acceleration
        mass, per_metre = self.moving_mass + self.payload, math.tau / self.travel_per_turn
        inertia = mass + self.rotating_inertia * per_metre**2
        needed, available = inertia * acceleration + mass * gravity, self.rated_torque * per_metre
        reachable = (available - mass * gravity) / inertia
        return Sizing(
            needed,
            available,
            f"stopping at {acceleration:g} m/s² in an alarm needs {needed:.0f} N; the drive then "
            f"allows only the rated torque, which gives {available:.0f} N",
            [
                *_at_most(f"arms.{AXES[self.index]}.max_acceleration", reachable, least=0.5),
                "a stronger motor",
            ],
        )

    @property
    def _motor_speed(self) -> float:
        return 60 * self.limits.speed / self.travel_per_turn

    def _force(self, torque: float) -> tuple[float, str]:
        force = torque * math.tau * self.efficiency / self.travel_per_turn
        terms = f"{torque:.3g} N·m × 2π × {self.efficiency:g} / {self.travel_per_turn:g} m"
        return force, f"{terms} = {force:.0f} N"

    def _holding(self) -> Sizing:
        needed = (self.moving_mass + self.payload) * GRAVITY
        available, gives = self._force(self.rated_torque)
        return Sizing(
            needed,
            available,
            f"holding needs ({self.moving_mass:g} + {self.payload:g}) kg × {GRAVITY} m/s² = "
            f"{needed:.0f} N; the rated torque gives {gives}",
            [
                *_at_most("travel_per_turn", self.travel_per_turn * available / needed),
                *_at_most("gripper.payload", available / GRAVITY - self.moving_mass),
                "a stronger motor",
            ],
        )

    def _accelerating(self) -> Sizing:
        """At top speed, where the motor is weakest."""
        gravity, acceleration = GRAVITY * (self.index == Z), self.limits.acceleration
        mass = self.moving_mass + self.payload
        reflected = self.rotating_inertia * (math.tau / self.travel_per_turn) ** 2  # as a mass
        needed = mass * (acceleration + gravity) + reflected * acceleration
        # A motor's curve is flat and then falls, so the line between its ends lies below it.
        speed = min(self._motor_speed, self.max_motor_speed)
        loss = (self.peak_torque - self.torque_at_max_speed) * speed / self.max_motor_speed
        available, gives = self._force(self.peak_torque - loss)
        rate = f"({acceleration:g} + {gravity:g})" if gravity else f"{acceleration:g}"
        reachable = (available - mass * gravity) / (mass + reflected)
        excess = (needed - available) / (acceleration + gravity)
        return Sizing(
            needed,
            available,
            f"accelerating needs ({self.moving_mass:g} + {self.payload:g}) kg × {rate} m/s² + "
            f"{reflected:.1f} kg (rotating parts) × {acceleration:g} m/s² = {needed:.0f} N; the "
            f"peak torque at {speed:.0f} r/min gives {gives}",
            [
                *_at_most(f"arms.{AXES[self.index]}.max_acceleration", reachable, least=0.5),
                *_at_most("gripper.payload", self.payload - excess),
                "a stronger motor",
            ],
        )

    def _turning(self) -> Sizing:
        reachable = self.max_motor_speed * self.travel_per_turn / 60
        return Sizing(
            self._motor_speed,
            self.max_motor_speed,
            f"top speed needs 60 × {self.limits.speed:g} m/s / {self.travel_per_turn:g} m = "
            f"{self._motor_speed:.0f} r/min; the motor reaches {self.max_motor_speed:g} r/min",
            [*_at_most(f"arms.{AXES[self.index]}.max_speed", reachable), "more travel_per_turn"],
        )


def check_forces(config: Config) -> None:
    """Refuse an axis whose motor is too weak or too slow. One with no figures is not judged."""
    failures = [
        f"\n  {name}: {sizing}"
        for name, axis in _linear_axes(config).items()
        for sizing in (axis.sizings() if axis else ())
        if not sizing.holds
    ]
    if failures:
        raise InputError(f"hardware: a motor is too weak or too slow:{''.join(failures)}")


def braking_warnings(config: Config) -> list[str]:
    """Axes that run further in an alarm than the gaps allow for."""
    return [
        f"{name} may overrun in a drive alarm: {sizing}"
        for name, axis in _linear_axes(config).items()
        if axis and axis.rated_torque_in_alarm and not (sizing := axis.stopping_in_alarm()).holds
    ]


def force_report(config: Config) -> list[str]:
    """Lines that start with `ok`, `warn`, `FAIL`, or `note` for the axes that have no figures."""
    try:
        axes = _linear_axes(config)
    except InputError as error:
        return [f"FAIL  forces     {error}"]
    lines = [
        f"{'ok' if sizing.holds else 'FAIL':6}forces     {name}: {sizing}"
        for name, axis in axes.items()
        for sizing in (axis.sizings() if axis else ())
    ]
    lines += [f"warn  forces     {text}" for text in braking_warnings(config)]
    if unknown := [name for name, axis in axes.items() if axis is None]:
        lines.append(
            f"note  forces     not checked for {', '.join(unknown)}: give moving_mass and the "
            "motor's figures, as config/plant.yaml does"
        )
    return lines


def _linear_axes(config: Config) -> dict[str, LoadedAxis | None]:
    """By name: `z` where every arm's is alike, else `arm_1_z` and so on."""
    named: dict[str, LoadedAxis | None] = {}
    for index in (X, Y, Z):
        axes = [_loaded_axis(config, arm, index) for arm in range(config.arms.count)]
        if len(set(axes)) == 1:
            named[AXES[index]] = axes[0]
        else:
            named |= {f"arm_{arm + 1}_{AXES[index]}": axis for arm, axis in enumerate(axes)}
    return named


def _loaded_axis(config: Config, arm: int, index: int) -> LoadedAxis | None:
    if not (keys := wiring.axis_mechanics(config, arm, index)):
        return None
    axis = wiring.axis_wiring(config, arm, index)
    where = f"hardware: {axis.device.name}"
    if missing := [key for key in Mechanics.model_fields if key not in keys]:
        raise InputError(
            f"{where} has only some of the keys that its forces are checked with. Add "
            f"{', '.join(missing)} under hardware.overrides.{AXES[index]} or hardware.drives"
        )
    for key in ("rated_torque", "torque_at_max_speed"):
        if keys[key] > keys["peak_torque"]:
            raise InputError(
                f"{where} has {key} {keys[key]:g}, above its peak_torque of {keys['peak_torque']:g}"
            )
    return LoadedAxis(
        index,
        axis_limits(config)[index],
        config.gripper.payload,
        axis.travel_per_turn,
        **keys,
        rated_torque_in_alarm=axis.profile.rated_torque_in_alarm,
    )


def _at_most(key: str, value: float, least: float = 0.001) -> list[str]:
    """The setting that would just do, rounded down to three figures; nothing if there is none."""
    if value < least:
        return []
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return [f"{key}: {math.floor(value / step + 1e-9) * step:g} or less"]
