"""Opens the shipped perspective once rqt can see the cell.

rqt drops a saved curve whose topic it has not yet discovered. So it runs in this process, on a
ROS context that has waited for them all.
"""

import os
import tempfile
from pathlib import Path

import rclpy

from gangue_sorting.cell.errors import InputError
from gangue_sorting.ros.bringup.environment import ros_environment
from gangue_sorting.ros.bringup.locks import Holder
from gangue_sorting.ros.client import wait_until
from gangue_sorting.ros.display.perspective import needs, perspective
from gangue_sorting.schema.host import Host

DISCOVERY_TIME = 60.0  # s; the cell may still be starting


def open_rqt(cell: Holder) -> int:
    try:
        from rqt_gui.main import Main
    except ImportError:
        raise InputError(
            "rqt is not installed. Source a ROS 2 that has rqt_plot and rqt_reconfigure"
        ) from None
    os.environ.update(ros_environment(Host(discovery="localhost")))
    text = perspective(cell.namespace, cell.arms)
    topics, nodes = needs(text)
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    ros = rclpy.create_node(f"_gangue_sorting_{os.getpid()}")

    def missing() -> set[str]:
        seen = {name for name, _ in ros.get_topic_names_and_types()}
        services = {name for name, _ in ros.get_service_names_and_types()}
        named = {*ros.get_fully_qualified_node_names()}
        ready = {node for node in named if f"{node}/list_parameters" in services}
        return (topics - seen) | (nodes - ready)

    if not wait_until(lambda: not missing(), DISCOVERY_TIME):
        raise InputError(f"{cell} does not offer {', '.join(sorted(missing()))}; see `status`")
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "gangue_sorting.perspective")).write_text(text, encoding="utf-8")
        return int(Main().main(["rqt", "--force-discover", "--perspective-file", str(file)]) or 0)
