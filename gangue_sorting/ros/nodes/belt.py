"""Reads the encoder and the cell's inputs, and holds the belt's permit."""

from contextlib import closing

from gangue_sorting.components.belt import BeltComponent
from gangue_sorting.hardware.cell_ports import CellPorts
from gangue_sorting.hardware.preflight import check_own_ports
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.process import run_node


def run(node: CellNode) -> None:
    if node.wait_for_ports():
        with closing(CellPorts(node.config)) as ports:
            node.run(BeltComponent(node, ports))


def main() -> None:
    run_node("belt", __doc__, run, check_own_ports)
