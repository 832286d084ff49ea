"""Draws what the simulated camera sees, and sends it to the detector as a real camera would."""

import os

from sensor_msgs.msg import CompressedImage, Image

from gangue_sorting.components.component import Component
from gangue_sorting.model.truth import Scene
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.process import run_node
from gangue_sorting.ros.runtime.pubsub import advertise
from gangue_sorting.ros.vision_messages import wall_stamp


class FakeCameraComponent(Component):
    def __init__(self, node: CellNode) -> None:
        from gangue_sorting.ros import image_feeds  # these need the optional extra
        from gangue_sorting.sim.devices.drawing import Painter

        super().__init__(node)
        self._painter, self._feeds = Painter(node.config, node.manifest.seed), image_feeds
        self._images = advertise(node.ros, CompressedImage, image_feeds.MOCK_IMAGES, 2)
        self._depths = advertise(node.ros, Image, image_feeds.MOCK_DEPTH, 2)

    def on_scene(self, scene: Scene) -> None:
        (image, depth), stamp = self._painter.draw(scene), wall_stamp(scene.time)
        if depth is not None:
            self._depths.publish(self._feeds.image_message(depth, stamp))
        self._images.publish(self._feeds.jpeg_message(image, stamp))

    def tick(self, now: float) -> None:
        """Each scene is drawn as it comes."""


def run(node: CellNode) -> None:
    os.nice(5)
    node.run(FakeCameraComponent(node))


def main() -> None:
    run_node("fake_camera", __doc__, run)
