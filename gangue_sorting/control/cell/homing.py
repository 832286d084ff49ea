"""The order in which a cell is enabled, homed and parked."""

from collections.abc import Mapping
from dataclasses import dataclass

from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import ArmState, HomingStep
from gangue_sorting.schema.config import Config

ENABLE_TIME = 5.0  # s


@dataclass(frozen=True)
class Stage:
    step: HomingStep
    arm: int = -1


def rail_order(arms: Mapping[int, ArmState]) -> list[int]:
    """One at a time, so that no arm finds another between itself and its switch.

    An arm on its switch is upstream of home and moves downstream, so the last of those goes first.
    The others move upstream, so the first of them goes first.
    """
    on_switch = [arm for arm in sorted(arms, reverse=True) if arms[arm].on_home_switch]
    return on_switch + [arm for arm in sorted(arms) if arm not in on_switch]


class HomingRun:
    """One pass from standstill to ready. Only what has lost its place is homed."""

    def __init__(
        self, config: Config, now: float, epoch: int, arms: Mapping[int, ArmState]
    ) -> None:
        self._config, self._epoch, self._since = config, epoch, now
        self._stages = [Stage(HomingStep.ENABLE)]
        rail = not all(state.x.homed for state in arms.values())
        cross = not all(state.y.homed and state.yaw.homed for state in arms.values())
        if rail or cross or not all(state.z.homed for state in arms.values()):
            self._stages.append(Stage(HomingStep.LIFT))
        if cross:
            self._stages.append(Stage(HomingStep.CROSS))
        if rail:  # an arm on its way home may pass where any other now stands
            self._stages += [Stage(HomingStep.RAIL, arm) for arm in rail_order(arms)]
        self._stages.append(Stage(HomingStep.PARK))

    @property
    def stage(self) -> Stage:
        return self._stages[0] if self._stages else Stage(HomingStep.NONE)

    @property
    def done(self) -> bool:
        return not self._stages

    def advance(self, now: float, arms: Mapping[int, ArmState], plan: Plan | None) -> None:
        stage = self.stage
        states = [arms[stage.arm]] if stage.arm >= 0 else list(arms.values())
        if not all(state.epoch == self._epoch and state.at_rest for state in states):
            return
        if stage.step is HomingStep.PARK:
            finished = bool(plan and plan.epoch == self._epoch and now > plan.end_time) and all(
                state.plan >= 0 for state in states
            )
        else:
            enabling = stage.step is HomingStep.ENABLE
            finished = all(s.enabled and (enabling or s.homed_step is stage.step) for s in states)
        if finished:
            self._stages.pop(0)
            self._since = now

    def overdue(self, now: float, plan: Plan | None) -> bool:
        config, step = self._config, self.stage.step
        if step is HomingStep.PARK and plan and plan.epoch == self._epoch:
            return now > plan.end_time + ENABLE_TIME
        longest = {
            HomingStep.LIFT: config.arms.z_max,
            HomingStep.CROSS: config.belt.width + 2 * config.placement.strip_width,
            HomingStep.RAIL: config.rail.x_max - config.rail.x_min + config.rail.overtravel,
        }.get(step, 0.0)
        turning = 6.3 / config.homing.wrist_speed if step is HomingStep.CROSS else 0.0
        return now - self._since > ENABLE_TIME + 1.5 * max(longest / config.homing.speed, turning)
