"""When a node's process must end: on a signal, or with its launcher."""

import ctypes
import os
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
PR_SET_PDEATHSIG = 1
WATCH_PERIOD = 0.5  # s; each look takes Python's lock from the control loop
GRACE = 8.0  # s in which a node must brake and close its files


def catch_stop_signals(handler: Callable[[int], None]) -> None:
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    for number in STOP_SIGNALS:
        if not (number == signal.SIGHUP and under_nohup):
            signal.signal(number, lambda received, frame: handler(received))


def _is_running(process: int) -> bool:
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] not in "ZX"
    except OSError:
        return False


class Lifetime:
    def __init__(self, launcher: int, manifest: str) -> None:
        """The manifest's file goes when its stack ends, which a launcher may outlive."""
        self.ending = False
        self._launcher, self._parent, self._manifest = launcher, os.getppid(), manifest
        catch_stop_signals(lambda number: self.end())
        # Launchers hold these back while Python starts, which would answer with a traceback.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        # A frozen node must wake to see that its launcher has died.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGCONT)
        threading.Thread(target=self._watch, name="lifetime", daemon=True).start()

    @property
    def orphaned(self) -> bool:
        return not _is_running(self._launcher)

    def end(self) -> None:
        self.ending = True

    def _watch(self) -> None:
        while not self.ending:
            stack_ended = self.orphaned or not os.path.exists(self._manifest)
            self.ending |= stack_ended or os.getppid() != self._parent
            time.sleep(WATCH_PERIOD)
        time.sleep(GRACE)
        os._exit(1)
