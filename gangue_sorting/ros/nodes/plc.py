"""Serves Modbus TCP to the plant's PLC."""

from collections.abc import Iterator
from contextlib import closing

from gangue_sorting.components.health import Health
from gangue_sorting.components.plc import PlcComponent
from gangue_sorting.hardware.plc_server import PlcServer
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.process import run_node


def run(node: CellNode) -> None:
    component = PlcComponent(node, node.checkpoint("command"))
    with closing(PlcServer(node.config.plc, component)) as server:

        def health(now: float) -> Iterator[Health]:
            values = {"clients": server.client_count, **server.counts}
            yield Health("server", message=component.state.name.capitalize(), values=values)

        node.reporters.append(health)
        node.run(component, server.serve)


def main() -> None:
    run_node("plc", __doc__, run)
