"""Proposes which arm takes which lump."""

from concurrent.futures import ThreadPoolExecutor

from gangue_sorting.components import topics
from gangue_sorting.planning.allocator import Allocator
from gangue_sorting.ros.parameters import offer_strategy
from gangue_sorting.ros.runtime.node import CellNode, run_node

PERIOD = 0.02


def loop(node: CellNode) -> None:
    allocator = Allocator(node.config, live=True)
    gangue, belt, cell = (
        node.subscriber(topics.GANGUE),
        node.subscriber(topics.BELT),
        node.subscriber(topics.CELL),
    )
    plans, verdicts = node.subscriber(topics.PLANS), node.subscriber(topics.VERDICTS)
    events = node.subscriber(topics.EVENTS, senders=node.config.arms.count)
    proposals = node.publisher(topics.PROPOSALS)
    offer_strategy(node, allocator.set_strategy)
    # In a thread, so that Ctrl-C need not wait for the compiler.
    warm_up = ThreadPoolExecutor(1).submit(allocator.warm_up)
    if not node.wait_for(warm_up.done):
        return
    warm_up.result()
    for now in node.ticks(PERIOD, phase=PERIOD / 4, stall=node.config.safety.node_timeout / 2):
        # Verdicts are taken first: each was sent after its plan, which is then sure to be here.
        answers = verdicts.drain()
        for plan in plans.drain():
            allocator.on_plan(plan)
        for verdict in answers:
            allocator.on_verdict(verdict)
        for event in events.drain():
            allocator.on_pick_event(event)
        if lumps := gangue.fresh():
            allocator.on_lumps(lumps)
        belt_state, status = belt.newest(), cell.newest()
        if belt_state and status and (proposal := allocator.step(now, belt_state, status)):
            proposals.send(proposal)


def main() -> None:
    run_node("allocator", loop)
