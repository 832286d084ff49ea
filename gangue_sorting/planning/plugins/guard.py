"""Calls a strategy from outside, and names it if it raises, hangs or proposes nonsense."""

import math
import reprlib
import signal
import threading
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.strategy_names import entry_point
from gangue_sorting.model.plan import Pick
from gangue_sorting.model.timing import Timing
from gangue_sorting.planning.plugins import base
from gangue_sorting.planning.plugins.offer import Offer, Terms
from gangue_sorting.planning.strategies.planning_state import PlanningState
from gangue_sorting.planning.strategies.registry import strategy_class
from gangue_sorting.planning.strategies.strategy import Choice, Situation, Strategy, waiting_places
from gangue_sorting.schema.config import Config

LEAST_LOADING_TIME = 120.0  # s; a large library takes long to import
OFF_WINDOW = 1.0  # s outside its arm's reach at which a pick is more than a poor estimate
OFF_RAIL = 1.0  # m, likewise
PICK_NUMBERS = ("grasp_time", "strip_y", "release_x", "previous_strip_y", "chute_delay")


class StrategyError(InputError):
    """A strategy raised, hung or proposed nonsense. The message names it, and the place."""


class _Overdue(BaseException):
    """Not an Exception, so that the strategy's own handlers let it pass."""


class _Nonsense(Exception):
    pass


def loading_time(config: Config) -> float:
    return max(LEAST_LOADING_TIME, config.planning.strategy_timeout)


def hang(name: str, limit: float) -> str:
    return f"strategy {name} hangs: no answer in {limit:g} s (planning.strategy_timeout)"


class GuardedRunner:
    """Runs the configured strategy in this process, or else `given`: a class or an instance."""

    def __init__(self, config: Config, timing: Timing, live: bool, given: object = None) -> None:
        self._config, self._timing, self._name = config, timing, config.planning.strategy
        self._limit = config.planning.strategy_timeout
        self._module = given.__module__ if given else entry_point(self._name).module
        with self._guard(loading_time(config), "cannot be loaded: it raised"):
            self._strategy = self._build(given or strategy_class(self._name), live)

    def needs_work_at(self, last: Pick) -> float:
        with self._guard(self._limit):
            if math.isnan(time := float(self._strategy.needs_work_at(last))):
                raise _Nonsense("needs_work_at returned NaN")
            return time

    def choose(self, situation: Situation) -> Choice:
        state = PlanningState(self._config, self._timing, *situation)
        with self._guard(self._limit):
            return _checked(self._strategy.choose(state), state, situation)

    def _build(self, kind: Any, live: bool) -> Strategy:
        if isinstance(kind, type) and issubclass(kind, base.Strategy):
            kind = kind()
        if isinstance(kind, base.Strategy):
            return _Adapter(kind, Terms(self._config, self._timing, kind.commits_early))
        if isinstance(kind, type) and issubclass(kind, Strategy):
            own: Any = kind
            strategy: Strategy = own(self._config, self._timing, live)
            return strategy
        raise StrategyError(f"strategy {self._name} is no subclass of gangue_sorting.api.Strategy")

    @contextmanager
    def _guard(self, limit: float, verb: str = "raised") -> Iterator[None]:
        try:
            with _time_limit(limit):
                yield
        except (KeyboardInterrupt, StrategyError):
            raise
        except _Nonsense as error:
            raise StrategyError(f"strategy {self._name} proposed nonsense: {error}") from None
        except _Overdue as error:
            raise StrategyError(hang(self._name, limit) + self._place(error)) from None
        except BaseException as error:  # sys.exit too
            what = " ".join(f"{type(error).__name__}: {error}".split())[:300].removesuffix(":")
            raise StrategyError(
                f"strategy {self._name} {verb} {what}{self._place(error)}"
            ) from error

    def _place(self, error: BaseException) -> str:
        """The innermost line of the strategy's own package."""
        package, place = self._module.partition(".")[0], ""
        for frame, line in traceback.walk_tb(error.__traceback__):
            if frame.f_globals.get("__name__", "").partition(".")[0] == package:
                place = f", at {frame.f_code.co_filename}, line {line}"
        return place


class _Adapter:
    """A public strategy, as an internal one."""

    def __init__(self, strategy: base.Strategy, terms: Terms) -> None:
        self._strategy, self._terms = strategy, terms

    def needs_work_at(self, last: Pick) -> float:
        return self._terms.needs_work_at(last)

    def choose(self, state: PlanningState) -> Choice:
        offer, preferred = Offer(state, self._terms), {}
        token = base.CURRENT_OFFER.set(offer)
        try:
            answer: object = self._strategy.choose(offer.cell) if offer.cell.options else ()
            if not isinstance(answer, Iterable):
                raise _Nonsense(
                    f"choose returned {reprlib.repr(answer)}, not a list of cell.options"
                )
            for option in answer:
                if option not in offer:
                    raise _Nonsense(
                        f"{reprlib.repr(option)} is not one of this round's cell.options"
                    )
                preferred[option] = True
        finally:
            base.CURRENT_OFFER.reset(token)
        return offer.choice(preferred)


def _checked(choice: object, state: PlanningState, situation: Situation) -> Choice:
    """The coordinator would refuse a bad pick, but could not say whose fault it was."""
    if type(choice) is not Choice:
        raise _Nonsense(f"choose returned {reprlib.repr(choice)}, not a Choice")
    count = state.config.arms.count
    waiting_x, zones = (tuple(map(float, each)) for each in (choice.waiting_x, choice.zones))
    if len(waiting_x) not in (0, count) or len(zones) not in (0, 2 * count):
        raise _Nonsense(f"waiting_x or zones does not fit {count} arms")
    if not all(_is_on_rail(x, state) for x in waiting_x + zones):
        raise _Nonsense("waiting_x or zones is not on the rail")
    if not choice.next_round_in >= 0:
        raise _Nonsense(f"next_round_in is {choice.next_round_in}")
    picks = tuple(_checked_pick(pick, state, situation) for pick in choice.picks)
    if len({pick.lump.id for pick in picks}) < len(picks):
        raise _Nonsense("one lump is in two picks")
    return Choice(picks, waiting_x or waiting_places(state), zones, float(choice.next_round_in))


def _checked_pick(pick: object, state: PlanningState, situation: Situation) -> Pick:
    """Rebuilt from plain numbers and the allocator's own lump, as a message takes nothing else."""
    if type(pick) is not Pick:
        raise _Nonsense(f"{reprlib.repr(pick)} is not a Pick")
    if pick.arm not in state.arms:
        raise _Nonsense(f"{reprlib.repr(pick.arm)} is not the index of an arm in service")
    lump = next((each for each in situation.lumps if each == pick.lump), None)
    if lump is None or not lump.settled:
        raise _Nonsense(f"{reprlib.repr(pick.lump)} is not a lump that may be picked")
    numbers: dict[str, Any] = {name: float(getattr(pick, name)) for name in PICK_NUMBERS}
    plain = Pick(arm := int(pick.arm), lump, **numbers)
    first, last = state.window(arm, lump)
    start = state.timing.tracking_span(plain)[0]
    if not max(first, state.time) - OFF_WINDOW <= start <= last + OFF_WINDOW:
        raise _Nonsense(f"lump {lump.id} is out of arm {arm + 1}'s reach at {pick.grasp_time:g} s")
    if plain.strip_y not in state.timing.release_points(lump):
        raise _Nonsense(f"no lump is let go at y = {plain.strip_y:g} m")
    if not (math.isnan(plain.release_x) or _is_on_rail(plain.release_x, state)):
        raise _Nonsense(f"release_x is {plain.release_x:g}, which is not on the rail")
    if not 0 <= plain.chute_delay < math.inf:
        raise _Nonsense(f"chute_delay is {plain.chute_delay:g}")
    return plain


def _is_on_rail(x: float, state: PlanningState) -> bool:
    rail = state.config.rail
    return rail.x_min - rail.overtravel - OFF_RAIL <= x <= rail.x_max + rail.overtravel + OFF_RAIL


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Python can interrupt only its main thread."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(*_: object) -> None:
        raise _Overdue

    handler = signal.signal(signal.SIGALRM, interrupt)
    timer = signal.setitimer(signal.ITIMER_REAL, seconds, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler or signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, *timer)
