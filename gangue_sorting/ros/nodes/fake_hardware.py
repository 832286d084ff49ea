"""The simulated machine and its camera, behind real ports."""

from contextlib import closing

from gangue_sorting.components import topics
from gangue_sorting.model.detections import Frame
from gangue_sorting.model.truth import Scene
from gangue_sorting.msg import DetectionArray
from gangue_sorting.ros.bringup.mock_inputs import read_scenario
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.process import run_node
from gangue_sorting.ros.runtime.pubsub import advertise
from gangue_sorting.ros.vision_messages import MOCK_DETECTIONS, frame_to_message
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.sim.devices.server import DeviceServer
from gangue_sorting.sim.fake_hardware import FakeHardwareComponent


def run(node: CellNode) -> None:
    manifest = node.manifest
    camera = advertise(node.ros, DetectionArray, MOCK_DETECTIONS, 4)

    def send(seen: Frame | Scene) -> None:
        if isinstance(seen, Scene):
            node.publish(topics.SCENES, seen)
        else:
            camera.publish(frame_to_message(seen))

    component = FakeHardwareComponent(
        node,
        manifest.options,
        read_scenario(manifest),
        Recorder(node.config, manifest.folder, "mock"),
        send,
    )
    with closing(DeviceServer(node.config, component.plant)) as server:
        manifest.ports_ready.touch()
        node.run(component, server.serve)


def main() -> None:
    run_node("fake_hardware", __doc__, run)
