"""The `belt` executable."""

from contextlib import closing

from gangue_sorting.components.belt import BeltComponent
from gangue_sorting.hardware.cell_ports import CellPorts
from gangue_sorting.ros.runtime.node import CellNode, run_node


def run(node: CellNode) -> None:
    if node.wait_for_ports():
        with closing(CellPorts(node.config)) as ports:
            node.run(BeltComponent(node, ports))


def main() -> None:
    run_node("belt", run)
