"""The cell's state, the operator's services and, on a plant, the record."""

from contextlib import suppress

from gangue_sorting.components.supervisor import SupervisorComponent
from gangue_sorting.control.cell.stalls import SERIAL_WORKER, Stall
from gangue_sorting.hardware.drive_keys import uses_serial_ports
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.process import run_node
from gangue_sorting.ros.runtime.serial_probe import start_serial_probe
from gangue_sorting.ros.services import Services
from gangue_sorting.runs.recorder import Recorder


def run(node: CellNode) -> None:
    manifest = node.manifest
    memory, record = node.checkpoint("state"), node.checkpoint("record")
    recorder = (
        None if manifest.mock else Recorder(node.config, manifest.folder, "plant", "", record)
    )
    component = SupervisorComponent(node, manifest.options, memory, recorder)
    manifest.last_fault.unlink(missing_ok=True)
    Services(node, component)

    def note_serial_delay(now: float, delay: float) -> None:
        with node.lock:
            component.supervisor.stalls.add(Stall(SERIAL_WORKER, now, delay))
            component.supervisor.stalls.note_running(SERIAL_WORKER, now)

    if node.config.host.real_time and uses_serial_ports(node.config):
        start_serial_probe(node.spec.priority, note_serial_delay)
    try:
        node.run(component)
    finally:
        memory.flush()
        record.flush()
        with suppress(OSError):
            if component.completed:
                manifest.completed.touch()
            if component.status.ends_in_fault:
                manifest.last_fault.write_text(str(component.status.fault))


def main() -> None:
    run_node("supervisor", __doc__, run)
