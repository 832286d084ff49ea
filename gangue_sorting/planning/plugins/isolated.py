"""Runs a strategy from outside in a process of its own, so that nothing it does stalls this one."""

import math
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any, NamedTuple

from gangue_sorting.model.plan import Pick
from gangue_sorting.model.timing import Timing
from gangue_sorting.planning.plugins.guard import StrategyError, hang, loading_time
from gangue_sorting.planning.strategies.strategy import Choice, Situation
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.motion import STRATEGIES

GRACE = 1.0  # s in which the worker may itself say where it hangs
LATE = 0.2  # s past planning.allocation_time after which an answer's picks cannot be fitted
REMEMBERED_PICKS = 64


class _Request(NamedTuple):
    method: str
    argument: Any
    sent: float
    limit: float


class IsolatedRunner:
    """Stepped, each call waits for its answer. Live, one that is slow is left to a later cycle."""

    def __init__(self, config: Config, timing: Timing, live: bool) -> None:
        self._name, self._limit = config.planning.strategy, config.planning.strategy_timeout
        budget = config.planning.allocation_time
        self._patience = min(budget, config.safety.node_timeout / 4) if live else math.inf
        self._too_late = budget + LATE if live else math.inf
        self._lost_time = 0.0  # on answers that came too late, since the last picks that did not
        self._link, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.worker", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"},
                start_new_session=True,  # Ctrl-C is for its parent
            )
        self.loaded, self.round_time = False, 0.0
        self._needs: dict[tuple[int, float, float], float] = {}
        self._answer: tuple[Situation, Choice] | None = None
        self._request: _Request | None = _Request("", None, time.monotonic(), loading_time(config))
        self._send((config, timing.velocity_only, live))

    def needs_work_at(self, last: Pick) -> float:
        """Infinite until the strategy has said."""
        if _key(last) not in self._needs:
            self._ask("needs_work_at", last)
        return self._needs.get(_key(last), math.inf)

    def choose(self, situation: Situation) -> Choice | None:
        if self._answer is None:
            self._ask("choose", situation)
        answer, self._answer = self._answer, None
        if answer and situation.time - answer[0].time < self._too_late:
            return answer[1] if _still_holds(*answer, situation) else None
        return None

    def poll(self, patience: float = 0.0) -> None:
        """Take in the answer, if it comes in that time. Raises StrategyError."""
        if (request := self._request) is None:
            return
        left = request.sent + request.limit + GRACE - time.monotonic()
        if not self._link.poll(max(min(patience, left), 0.0)):
            if left <= patience:
                raise StrategyError(hang(self._name, request.limit))
            return
        try:
            result = self._link.recv()
        except (EOFError, OSError):
            code = self.close()
            how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            raise StrategyError(f"strategy {self._name} ended its process ({how})") from None
        if isinstance(result, StrategyError):
            raise result
        self._request, self.loaded = None, True
        if request.method == "choose":
            self._answer = request.argument, result
            self._judge_speed(time.monotonic() - request.sent, result)
        elif request.method:
            self._needs[_key(request.argument)] = result
            if len(self._needs) > REMEMBERED_PICKS:
                del self._needs[next(iter(self._needs))]

    def close(self) -> int:
        """Ends the worker, and any process that the strategy started. Returns its exit code."""
        if self._process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._link.close()
        return self._process.wait()

    def _judge_speed(self, seconds: float, choice: Choice) -> None:
        """A strategy that is always too late would leave all the gangue on the belt."""
        self.round_time = seconds
        if seconds >= self._too_late:
            self._lost_time += seconds
        elif choice.picks:
            self._lost_time = 0.0
        if self._lost_time > self._limit:
            raise StrategyError(
                f"strategy {self._name} is too slow: its answers came too late for "
                f"{self._lost_time:.0f} s, the last in {seconds:.2f} s (planning.allocation_time)"
            )

    def _ask(self, method: str, argument: object) -> None:
        """Nothing is asked while an answer is outstanding."""
        if self._request is None:
            self._request = _Request(method, argument, time.monotonic(), self._limit)
            self._send((method, argument))
            self.poll(self._patience)

    def _send(self, message: object) -> None:
        with suppress(OSError):  # it has ended, as `poll` will find
            self._link.send(message)


def check_strategy(config: Config) -> None:
    """Raises StrategyError now if the configured strategy cannot be loaded."""
    if config.planning.strategy not in STRATEGIES:
        runner = IsolatedRunner(config, Timing(config), live=False)
        try:
            runner.poll(math.inf)
        finally:
            runner.close()


def _key(pick: Pick) -> tuple[int, float, float]:
    return pick.lump.id, pick.grasp_time, pick.release_time


def _still_holds(then: Situation, choice: Choice, now: Situation) -> bool:
    """Whether an answer, which may be late, is to what the cell would ask now."""
    grasps = {lump.id: lump.grasp for lump in now.lumps if lump.settled}
    return (
        now.plan.epoch == then.plan.epoch
        and now.rail_segments == then.rail_segments
        and all(grasps.get(pick.lump.id) == pick.lump.grasp for pick in choice.picks)
    )
