"""Tracks detections into lumps."""

from contextlib import closing

from gangue_sorting.components.vision import VisionComponent
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.process import run_node
from gangue_sorting.ros.vision_sources import Sources


def run(node: CellNode) -> None:
    with closing(Sources(node)) as sources:
        node.reporters.append(sources.health)
        node.run(VisionComponent(node, sources.frames, node.manifest.mock), sources.wait)


def main() -> None:
    run_node("vision", __doc__, run)
