"""Only ros/ imports ROS. The other import rules are in pyproject.toml, for `lint-imports`.

That tool cannot match `*_msgs`, and does not see the generated messages.
"""

import re

from package.checkout import ROOT

PACKAGE = ROOT / "gangue_sorting"
IMPORTS_ROS = re.compile(
    r"^ *(from|import) (rclpy|launch|launch_ros|\w+_(msgs|srvs|interfaces)"
    r"|(gangue_sorting\.|gangue_sorting import |\.\.+)(msg|srv))\b",
    re.MULTILINE,
)


def test_only_the_ros_layer_imports_ros():
    files = [file for file in PACKAGE.rglob("*.py") if IMPORTS_ROS.search(file.read_text("utf-8"))]
    importers = {str(file.relative_to(PACKAGE)) for file in files}
    assert "ros/client.py" in importers
    assert {name for name in importers if not name.startswith("ros/")} == set()
