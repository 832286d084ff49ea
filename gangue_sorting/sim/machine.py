"""One simulated arm: four motors, a gripper and a heartbeat relay."""

import math
import random

from gangue_sorting.model.geometry import X, Z, axis_limits, home_pose, waiting_pose
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.motor import Motor


class SimulatedArm:
    def __init__(self, config: Config, arm: int, rng: random.Random) -> None:
        mock, drives = config.mock, config.drives
        pose = list(waiting_pose(config, arm))
        if mock.start_x:
            pose[X] = mock.start_x[arm]
        if mock.start_z is not None:
            pose[Z] = mock.start_z
        true, told = mock.drives, config.arms.max_acceleration
        lag = drives.velocity_lag if true.velocity_lag is None else true.velocity_lag
        strength = (true.max_acceleration or told) / told
        self.motors: list[Motor] = []
        for start, home, limits in zip(
            pose, home_pose(config, arm), axis_limits(config), strict=True
        ):
            gain = 1 + rng.choice((-1, 1)) * drives.gain_error
            motor = Motor(start, home, strength * limits.acceleration, lag, gain)
            motor.homed, motor.zero = mock.homed, home if mock.homed else start
            self.motors.append(motor)
        self.valve_closed = False  # as it is told
        scatter = config.mock.gripper.open_scatter
        self._scatter = config.solid * (config.gripper.open_scatter if scatter is None else scatter)
        self._valve_rng, self._opens = random.Random(f"valve {arm}"), -math.inf
        self.holding = False  # the grip sensor
        self.relay_timeout: float | None = None  # set where a heartbeat relay is wired
        self._last_beat = -math.inf

    @property
    def on_home_switch(self) -> bool:
        return self.motors[X].position < self.motors[X].home

    def closing(self, time: float) -> bool:
        """Whether the air closes the jaws. The valve opens them after a delay that scatters."""
        if self.valve_closed:
            self._opens = math.inf
        elif self._opens == math.inf:
            self._opens = time + self._valve_rng.uniform(0.0, self._scatter)
        return time < self._opens

    def beat(self, time: float) -> None:
        """The heartbeat output changed state."""
        self._last_beat = time

    def advance_axis(self, axis: int, time: float, emergency_stop: bool) -> None:
        motor, halted = self.motors[axis], emergency_stop
        if self.relay_timeout is not None and not halted:
            drops = self._last_beat + self.relay_timeout
            if halted := drops < time:
                motor.advance(drops)
        motor.halted = halted
        motor.advance(time)
