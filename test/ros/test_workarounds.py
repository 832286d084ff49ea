import subprocess
import sys

PROGRAM = """
import ctypes, time
from gangue_sorting.ros import workarounds
workarounds.SHUTDOWN_TIMEOUT = {timeout}
with workarounds.exit_if_stuck():
    {inside}
time.sleep({after})
"""


def run(**parts):
    command = [sys.executable, "-c", PROGRAM.format(**parts)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)


def test_a_process_stuck_with_pythons_lock_is_ended_without_a_traceback():
    done = run(timeout=0.1, inside="ctypes.PyDLL(None).pause()", after=0)
    assert (done.returncode, done.stderr) == (1, "")


def test_a_process_that_gets_through_is_left_alone():
    assert run(timeout=1.0, inside="pass", after=1.2).returncode == 0
