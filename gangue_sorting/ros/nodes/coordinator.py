"""Checks each proposal against all committed motion. No other node commits motion."""

import time

from gangue_sorting.components import topics
from gangue_sorting.model.status import State
from gangue_sorting.planning.coordinator import Coordinator
from gangue_sorting.ros.runtime.node import CellNode, run_node

PERIOD = 0.02
PRIORITY = 20


def loop(node: CellNode) -> None:
    coordinator = Coordinator(node.config, clock=time.monotonic)
    proposals = node.subscriber(topics.PROPOSALS)
    belt, cell = node.subscriber(topics.BELT), node.subscriber(topics.CELL)
    arms = [node.subscriber(topics.arm_state(arm)) for arm in range(node.config.arms.count)]
    plans, verdicts = node.publisher(topics.PLANS), node.publisher(topics.VERDICTS)
    for _ in node.ticks(PERIOD, 0.75 * PERIOD, PRIORITY, stall=node.config.safety.node_timeout / 2):
        belt_state, status = belt.newest(), cell.newest()
        if not belt_state or not status:
            continue
        for proposal in proposals.drain():
            plan, verdict = coordinator.submit(time.monotonic(), proposal, belt_state, status)
            if plan:
                plans.send(plan)
            verdicts.send(verdict)
        needed = status.state is not State.SORTING
        states = [subscriber.newest() if needed else None for subscriber in arms]
        if plan := coordinator.step(time.monotonic(), belt_state, status, states):
            plans.send(plan)


def main() -> None:
    run_node("coordinator", loop)
