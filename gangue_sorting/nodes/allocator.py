"""Proposes which arm takes which lump."""

from concurrent.futures import ThreadPoolExecutor

from gangue_sorting.nodes import topics
from gangue_sorting.nodes.base import CellNode, run_node
from gangue_sorting.nodes.parameters import offer_strategy
from gangue_sorting.planning.allocator import Allocator

PERIOD = 0.02


def loop(node: CellNode) -> None:
    allocator = Allocator(node.config, live=True)
    gangue, belt, cell = node.inbox(topics.GANGUE), node.inbox(topics.BELT), node.inbox(topics.CELL)
    plans, verdicts = node.inbox(topics.PLANS), node.inbox(topics.VERDICTS)
    events = node.inbox(topics.EVENTS, senders=node.config.arms.count)
    proposals = node.outbox(topics.PROPOSALS)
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
            allocator.receive(plan)
        for verdict in answers:
            allocator.hear(verdict)
        for event in events.drain():
            allocator.note(event)
        if lumps := gangue.fresh():
            allocator.see(lumps)
        belt_state, status = belt.newest(), cell.newest()
        if belt_state and status and (proposal := allocator.step(now, belt_state, status)):
            proposals.send(proposal)


def main() -> None:
    run_node("allocator", loop)
