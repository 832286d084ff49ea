"""Proposes which arm takes which lump."""

from concurrent.futures import ThreadPoolExecutor

from gangue_sorting.components.allocator import AllocatorComponent
from gangue_sorting.planning.compiling import announcing_compilation
from gangue_sorting.ros.parameters import offer_strategy
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.process import run_node


def run(node: CellNode) -> None:
    component = AllocatorComponent(node, live=True)
    switch = component.allocator.strategy
    offer_strategy(node, component.allocator.set_strategy, lambda: switch.name)
    log, label = node.ros.get_logger(), node.manifest.label
    with announcing_compilation(lambda text: log.info(f"{label}allocator: {text}")):
        # In a thread, so that Ctrl-C need not wait for the compiler.
        warm_up = ThreadPoolExecutor(1).submit(component.allocator.warm_up)
        if not node.wait_for(warm_up.done):
            return
    warm_up.result()
    node.run(component)


def main() -> None:
    run_node("allocator", __doc__, run)
