"""`belt`: reads the encoder and the cell's inputs, estimates the belt, and holds its permit."""

from collections.abc import Iterator

from gangue_sorting.components import topics
from gangue_sorting.components.component import Component, Host
from gangue_sorting.components.health import ERROR, OK, WARN, Health
from gangue_sorting.components.port_health import BusWatch
from gangue_sorting.hardware.cell_ports import CellPorts
from gangue_sorting.model.values import BeltState
from gangue_sorting.perception.belt import BeltEstimator


class BeltComponent(Component):
    def __init__(self, host: Host, ports: CellPorts) -> None:
        super().__init__(host)
        self._ports, self.master = ports, ports.master
        self._estimator, self._buses = BeltEstimator(host.config), BusWatch(ports.health)
        self._state, self._permit = BeltState(0.0, 0.0, 0.0), False

    def on_camera_speed(self, seen: topics.CameraSpeed) -> None:
        self._estimator.on_camera_speed(seen.time, seen.speed)
        self._estimator.on_encoder_scale(seen.encoder)

    def tick(self, now: float) -> None:
        status, timeout = self.status, self.config.safety.node_timeout
        self._permit = bool(status and status.belt_permit and now - status.time < timeout)
        self._ports.start(self._permit, now)

    def after_exchange(self, now: float) -> None:
        self._state = self._estimator.update(now, self._ports.reading(), self._permit)
        if self._state.fault:
            self.send_heartbeat(now)
        self.host.publish(topics.BELT, self._state)

    def health(self, now: float) -> Iterator[Health]:
        state = self._state
        problem = state.fault or "; ".join(self._estimator.warnings)
        level = ERROR if state.fault else WARN if problem else OK
        values = {"speed_m_s": state.speed, "travel_m": state.travel, "belt_permit": self._permit}
        values |= {"scale": state.scale, "camera_ratio": self._estimator.encoder.camera_ratio}
        yield Health("encoder", level, problem or "OK", values)
        pressed, air = state.emergency_stop, state.air_ok
        yield Health("emergency stop", ERROR if pressed else OK, "pressed" if pressed else "OK")
        yield Health("air", OK if air else ERROR, "OK" if air else "no pressure")
        yield from self._buses.health(now)
