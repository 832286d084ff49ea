"""The process in which a strategy from outside runs. `isolated.py` starts it and talks to it."""

import faulthandler
import os
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from gangue_sorting.model.timing import Timing
from gangue_sorting.planning.plugins.guard import GuardedRunner, StrategyError, loading_time

LAST_RESORT = 5.0  # s past its limit at which a call ends this process, should its parent be gone


def serve(link: Connection) -> None:
    """Answers each request with its result, or else with the failure and no more."""
    config, velocity_only, live = link.recv()
    with open(os.devnull, "w") as nowhere:

        def allow(seconds: float) -> None:
            # Its thread needs no interpreter lock, so this also ends a hang in compiled code.
            faulthandler.dump_traceback_later(seconds + LAST_RESORT, file=nowhere, exit=True)

        try:
            allow(loading_time(config))
            runner, result = GuardedRunner(config, Timing(config, velocity_only), live), None
            while True:
                sys.stdout.flush()
                faulthandler.cancel_dump_traceback_later()
                link.send(result)
                method, argument = link.recv()
                allow(config.planning.strategy_timeout)
                result = getattr(runner, method)(argument)
        except StrategyError as error:
            sys.stdout.flush()
            link.send(StrategyError(str(error)))


if __name__ == "__main__":
    with suppress(EOFError, OSError):  # the parent has gone
        serve(Connection(int(sys.argv[1])))
    os._exit(0)  # whatever threads the strategy has started
