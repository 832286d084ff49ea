"""When a node's process must end: on a signal, or with its launcher."""

import ctypes
import os
import signal
import threading
import time
from collections.abc import Callable

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
PR_SET_PDEATHSIG = 1
GRACE = 8.0  # s in which a node must brake and close its files


def catch_stop_signals(handler: Callable[[int], None]) -> None:
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    for number in STOP_SIGNALS:
        if not (number == signal.SIGHUP and under_nohup):
            signal.signal(number, lambda received, frame: handler(received))


class Lifetime:
    def __init__(self, launcher: int) -> None:
        self.ending = False
        self.orphaned = False
        self._launcher, self._parent = launcher, os.getppid()
        catch_stop_signals(lambda number: self.end())
        # Launchers hold these back while Python starts, which would answer with a traceback.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        # A frozen node must wake to see that its launcher has died.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGCONT)
        threading.Thread(target=self._watch, name="lifetime", daemon=True).start()

    def end(self) -> None:
        self.ending = True

    def _watch(self) -> None:
        while not self.ending:
            self.orphaned = os.getppid() != self._parent or not os.path.exists(
                f"/proc/{self._launcher}"
            )
            self.ending |= self.orphaned
            time.sleep(0.1)
        time.sleep(GRACE)
        os._exit(1)
