"""`python -m gangue_sorting.ros.nodes EXECUTABLE` is how `gangue-sorting up` starts a node."""

import importlib
import sys

importlib.import_module(f"gangue_sorting.ros.nodes.{sys.argv.pop(1)}").main()
