"""The `coordinator` executable."""

from gangue_sorting.components.coordinator import CoordinatorComponent
from gangue_sorting.ros.runtime.node import CellNode, run_node


def run(node: CellNode) -> None:
    node.run(CoordinatorComponent(node))


def main() -> None:
    run_node("coordinator", run)
