"""Checks each proposal against all committed motion. No other node commits motion."""

import time

from gangue_sorting.cell.status import State
from gangue_sorting.nodes import topics
from gangue_sorting.nodes.base import CellNode, run_node
from gangue_sorting.planning.coordinator import Coordinator

PERIOD = 0.02
PRIORITY = 20


def loop(node: CellNode) -> None:
    coordinator = Coordinator(node.config, clock=time.monotonic)
    proposals = node.inbox(topics.PROPOSALS)
    belt, cell = node.inbox(topics.BELT), node.inbox(topics.CELL)
    arms = [node.inbox(topics.arm_state(arm)) for arm in range(node.config.arms.count)]
    plans, verdicts = node.outbox(topics.PLANS), node.outbox(topics.VERDICTS)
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
        states = [inbox.newest() if needed else None for inbox in arms]
        if plan := coordinator.step(time.monotonic(), belt_state, status, states):
            plans.send(plan)


def main() -> None:
    run_node("coordinator", loop)
