"""One arm's control loop and ports. Name it with -r __node:=arm_2; the default is arm_1."""

from contextlib import closing

from gangue_sorting.components.arm import ArmComponent
from gangue_sorting.hardware.arm_ports import ArmPorts
from gangue_sorting.hardware.preflight import check_own_ports
from gangue_sorting.ros.parameters import offer_gains
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.process import run_node


def run(node: CellNode) -> None:
    arm = int(node.name.removeprefix("arm_")) - 1
    if node.wait_for_ports():
        with closing(ArmPorts(node.config, arm)) as ports:
            component = ArmComponent(node, arm, ports)
            offer_gains(node, component.controller.set_gains)
            node.run(component)


def main() -> None:
    run_node("arm_1", __doc__, run, check_own_ports)
