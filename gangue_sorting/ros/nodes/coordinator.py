"""Checks each proposal, and commits the motion of all arms."""

from gangue_sorting.components.coordinator import CoordinatorComponent
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.process import run_node


def run(node: CellNode) -> None:
    node.run(CoordinatorComponent(node))


def main() -> None:
    run_node("coordinator", __doc__, run)
