"""The `arm` executable."""

from contextlib import closing

from gangue_sorting.cell.errors import InputError
from gangue_sorting.components.arm import ArmComponent
from gangue_sorting.hardware.arm_ports import ArmPorts
from gangue_sorting.ros.parameters import offer_gains
from gangue_sorting.ros.runtime.node import CellNode, run_node


def run(node: CellNode) -> None:
    if node.spec.executable != "arm":
        raise InputError("an arm's driver must be named arm_1, arm_2 and so on")
    arm = int(node.name.removeprefix("arm_")) - 1
    if node.wait_for_ports():
        with closing(ArmPorts(node.config, arm)) as ports:
            component = ArmComponent(node, arm, ports)
            offer_gains(node, component.controller.set_gains)
            node.run(component)


def main() -> None:
    run_node("arm_1", run)
