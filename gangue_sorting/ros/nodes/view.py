"""The log, the history, the evidence, and the topics that are only for looking at."""

from collections.abc import Iterator
from contextlib import closing

from sensor_msgs.msg import CompressedImage

from gangue_sorting.components.health import OK, WARN, Health
from gangue_sorting.components.view import ViewComponent
from gangue_sorting.perception.detection_messages import stamp_of
from gangue_sorting.ros.display.publishers import RosDisplay
from gangue_sorting.ros.runtime.node import CellNode, sleep_until
from gangue_sorting.ros.runtime.process import run_node
from gangue_sorting.ros.runtime.pubsub import best_effort
from gangue_sorting.ros.vision_messages import wall_zero
from gangue_sorting.ros.workarounds import Reader
from gangue_sorting.runs.housekeeping import Housekeeping


def run(node: CellNode) -> None:
    manifest, config, display = node.manifest, node.config, RosDisplay(node)
    component = ViewComponent(node, display, progress_period=5.0 if manifest.mock else 60.0)
    keeping = Housekeeping(config, manifest.folder, manifest.history, capped=not manifest.mock)
    component.listeners.append(keeping.collector)
    pictures, said = None, ""
    if config.reads_images(manifest.mock):
        pictures = Reader(node.ros, CompressedImage, "detector/preview", best_effort(2))

    def wait(due: float) -> None:
        for message, _ in pictures.take() if pictures else ():
            exposed = stamp_of(message) + wall_zero() - config.camera.stamp_delay
            keeping.collector.on_picture(exposed, bytes(message.data))
        keeping.tick()
        sleep_until(due)

    def health(now: float) -> Iterator[Health]:
        nonlocal said
        problem = keeping.problem
        if problem and problem != said:
            display.log(problem, "warn")
        said = problem
        yield Health("history", WARN if said else OK, said or "OK", {"file": manifest.history})

    node.reporters += [health, display.publish_tree]
    with closing(keeping):
        node.run(component, wait)


def main() -> None:
    run_node("view", __doc__, run)
