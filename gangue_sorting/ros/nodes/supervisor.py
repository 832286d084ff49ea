"""The `supervisor` executable."""

from contextlib import suppress

from gangue_sorting.components.supervisor import SupervisorComponent
from gangue_sorting.model.status import State
from gangue_sorting.ros.runtime.node import CellNode, run_node
from gangue_sorting.ros.services import Services
from gangue_sorting.runs.recorder import Recorder


def run(node: CellNode) -> None:
    manifest = node.manifest
    recorder = None if manifest.mock else Recorder(node.config, manifest.folder, "plant")
    component = SupervisorComponent(node, manifest.options, recorder)
    Services(node, component)
    try:
        node.run(component)
    finally:
        with suppress(OSError):
            if component.completed:
                manifest.completed.touch()
            if component.status.state is State.FAULT:
                manifest.last_fault.write_text(str(component.status.fault))


def main() -> None:
    run_node("supervisor", run)
