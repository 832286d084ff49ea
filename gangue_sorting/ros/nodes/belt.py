"""Reads the encoder and the cell's inputs, estimates the belt's motion, and holds its permit."""

import time
from collections.abc import Iterator
from contextlib import closing

from gangue_sorting.components import topics
from gangue_sorting.components.health import ERROR, OK, WARN, Health
from gangue_sorting.components.port_health import BusWatch
from gangue_sorting.hardware.cell_ports import CellPorts
from gangue_sorting.perception.belt import BeltEstimator
from gangue_sorting.ros.runtime.node import CellNode, run_node

PRIORITY = 48
PHASE = 0.5  # of a period: out of the arms' way, and fresh when they next wake


def loop(node: CellNode) -> None:
    config, period = node.config, node.config.period
    estimator = BeltEstimator(config)
    cell, states = node.subscriber(topics.CELL), node.publisher(topics.BELT)
    camera = node.subscriber(topics.CAMERA_SPEED, required=False)
    if not node.wait_for_ports():
        return

    def health(now: float) -> Iterator[Health]:
        problem = state.fault or "; ".join(estimator.warnings)
        level = ERROR if state.fault else WARN if problem else OK
        values = {"speed_m_s": state.speed, "travel_m": state.travel, "belt_permit": permit}
        yield Health("encoder", level, problem or "OK", values)
        pressed, air = state.emergency_stop, state.air_ok
        yield Health("emergency stop", ERROR if pressed else OK, "pressed" if pressed else "OK")
        yield Health("air", OK if air else ERROR, "OK" if air else "no pressure")

    with closing(CellPorts(config)) as ports:
        node.diagnose(health)
        node.diagnose(BusWatch(ports.health).health)
        for now in node.ticks(period, PHASE * period, PRIORITY):
            status = cell.newest()
            permit = bool(
                status and status.belt_permit and now - status.time < config.safety.node_timeout
            )
            reading = ports.exchange(permit, now + 0.9 * period)
            for seen in camera.drain():
                estimator.on_camera_speed(seen.time, seen.speed)
            state = estimator.update(time.monotonic(), reading, permit)
            states.send(state)


def main() -> None:
    run_node("belt", loop)
