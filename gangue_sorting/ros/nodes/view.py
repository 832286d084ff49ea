"""The log, and the topics that are only for looking at."""

from gangue_sorting.components.view import ViewComponent
from gangue_sorting.ros.display.publishers import RosDisplay
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.process import run_node


def run(node: CellNode) -> None:
    display = RosDisplay(node)
    node.reporters.append(display.publish_tree)
    node.run(ViewComponent(node, display, progress_period=5.0 if node.manifest.mock else 60.0))


def main() -> None:
    run_node("view", __doc__, run)
