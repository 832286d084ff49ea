"""One module for each executable. Its docstring is the first line of its --help."""

import os

# Before NumPy loads; see `ros_environment`.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
