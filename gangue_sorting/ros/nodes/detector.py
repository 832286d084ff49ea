"""Finds lumps in the images of a topic, a camera device or a video, and sends them to vision."""

import os

from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.process import run_node


def run(node: CellNode) -> None:
    from gangue_sorting.ros.detector import DetectorComponent  # it needs the optional extra

    os.nice(5)  # below every other node, with or without real-time scheduling
    node.run(DetectorComponent(node))


def main() -> None:
    run_node("detector", __doc__, run)
