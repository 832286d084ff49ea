import subprocess
import sys

from hardware.rig import CONFIGS

from gangue_sorting.cell.loading import dump_config, load_config
from gangue_sorting.hardware.drive_keys import with_position_limits_stated

PLAN = """
import sys
from gangue_sorting.cell.loading import load_config
from gangue_sorting.components import allocator, coordinator, supervisor, vision
allocator.plant_timing(load_config([sys.argv[1]]))
print(*{"pymodbus", "serial", "can", "canopen"} & sys.modules.keys())
"""


def test_a_node_with_no_ports_plans_for_canopen_drives_with_no_bus_library(tmp_path):
    config = with_position_limits_stated(load_config([CONFIGS / "canopen.yaml"]))
    (tmp_path / "cell.yaml").write_text(dump_config(config))
    words = [sys.executable, "-c", PLAN, tmp_path / "cell.yaml"]
    assert subprocess.run(words, capture_output=True, text=True, check=True).stdout == "\n"
