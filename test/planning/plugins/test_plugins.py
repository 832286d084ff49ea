import math
import random
import re
from dataclasses import asdict, replace
from types import SimpleNamespace

import pytest
from package.checkout import ROOT
from planning.parked_cell import SORTING, ParkedCell, lump_at
from planning.plugins import own_strategies as own

from gangue_sorting.cell import strategy_names
from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.main import main
from gangue_sorting.model.values import LumpList
from gangue_sorting.model.workspace import rail_segments
from gangue_sorting.planning.allocator import Allocator
from gangue_sorting.planning.plugins.base import Hungarian, Strategy
from gangue_sorting.planning.plugins.guard import GuardedRunner, StrategyError
from gangue_sorting.planning.plugins.switch import runner_here
from gangue_sorting.planning.strategies.strategy import Situation
from gangue_sorting.ros.bringup.arguments import checked_parameter
from gangue_sorting.schema.motion import STRATEGIES

LIGHT, HEAVY = lump_at(2.8, mass=1), lump_at(2.0, y=0.6, mass=9)
MODULE = own.__name__


def situation(cell, lumps, time=0.1):
    return Situation(time, cell.coordinator.plan, cell.belt, rail_segments(cell.config), lumps, {})


def picks(strategy, cell, lumps=(LIGHT, HEAVY), time=0.1):
    runner = GuardedRunner(cell.config, cell.timing, False, strategy)
    return runner.choose(situation(cell, lumps, time)).picks


class Watches(own.Heaviest):
    def choose(self, cell):
        self.cell = cell
        return super().choose(cell)


def test_the_view_holds_plain_values_and_its_times_are_those_of_the_committed_plan():
    cell, strategy, unsettled = ParkedCell([3.0]), Watches(), replace(lump_at(1.5), settled=False)
    (pick,) = picks(strategy, cell, [unsettled, HEAVY, LIGHT])
    view = strategy.cell
    assert [lump.x for lump in view.lumps] == pytest.approx([2.87, 2.07, 1.57])
    assert [option.lump.mass for option in view.options] == [1, 9]
    assert (view.arms[0].x, view.arms[0].free_in) == (pytest.approx(3.0), 0)

    (planned,) = cell.propose(pick)[0].picks
    option = view.options[1]
    assert view.time + option.grasp_in == pytest.approx(planned.grasp_time)
    assert view.time + option.release_in == pytest.approx(planned.release_time + 0.1)
    assert option.grasp_x == pytest.approx(cell.coordinator.plan.arms[0].x.at(pick.grasp_time)[0])

    def kinds(value):
        inner = value.values() if isinstance(value, dict) else value
        return set().union(*map(kinds, inner)) if isinstance(value, dict | tuple) else {type(value)}

    assert kinds(asdict(view)) <= {bool, int, float}


def test_options_are_granted_in_order_while_their_arm_and_lump_are_free():
    cell, lumps = ParkedCell(), [lump_at(2.2, mass=9), lump_at(2.4, mass=5), lump_at(4.0, mass=1)]
    granted = picks(own.Heaviest, cell, lumps)
    assert {pick.arm: pick.lump.mass for pick in granted} == {0: 9, 1: 5}
    assert cell.propose(*granted)[1].refused == ()


def test_an_arm_is_offered_its_next_lump_as_it_lifts_unless_the_strategy_declines_that():
    class Patient(own.Heaviest):
        commits_early = False

    cell = ParkedCell([3.0])
    (first,) = cell.propose(*picks(own.Heaviest, cell))[0].picks
    lifted = cell.timing.tracking_span(first)[1]
    assert [pick.lump for pick in picks(own.Heaviest, cell, [LIGHT], lifted)] == [LIGHT]
    assert picks(Patient, cell, [LIGHT], lifted) == ()


def test_the_public_hungarian_picks_as_the_built_in_one_does_and_obeys_its_benefit():
    cell, chance = ParkedCell([2.6, 4.0, 5.2], planning={"strategy": "hungarian"}), random.Random(1)
    built_in, made = runner_here(cell.config, cell.timing), 0
    for _ in range(25):
        places = [(chance.uniform(1, 5), chance.uniform(0.1, 0.7)) for _ in range(6)]
        lumps = [lump_at(x, y, chance.uniform(1, 9)) for x, y in places]
        expected = built_in.choose(situation(cell, lumps)).picks
        assert repr(picks(Hungarian, cell, lumps)) == repr(expected)
        made += len(expected)
    assert made > 50
    assert [pick.lump for pick in picks(own.Lightest, ParkedCell([3.0]))] == [LIGHT]


@pytest.mark.parametrize(
    ("strategy", "said"),
    [
        (own.Raises, r"raised ZeroDivisionError: .*, at .*own_strategies.py, line \d+$"),
        (own.Exits, "raised SystemExit: 3"),
        (own.Spins, r"hangs: no answer in 0.1 s .*own_strategies.py, line \d+$"),
        (own.NeverEnds, "hangs"),
        (own.Forgets, "nonsense: choose returned None"),
        (own.GivesLumps, "nonsense: LumpView.* is not one of this round's"),
        (own.Invents, "nonsense: Option.* is not one of this round's"),
        (own.Writes, "raised FrozenInstanceError"),
        (own.NoNumber, "benefit returned nan"),
        (own.NeedsArguments, "cannot be loaded: .*weights"),
        (Strategy, "cannot be loaded: .*abstract"),
        (dict, "is no subclass of gangue_sorting.api.Strategy"),
        (own.tampering(arm=5), "nonsense: 5 is not the index of an arm"),
        (own.tampering(lump=replace(HEAVY, mass=1.0)), "not a lump that may be picked"),
        (own.tampering(grasp_time=math.nan), "out of arm 1's reach"),
        (own.tampering(grasp_time=99.0), "out of arm 1's reach"),
        (own.tampering(strip_y=0.4), "no lump is let go at y = 0.4"),
        (own.tampering(chute_delay=-1), "chute_delay"),
        (own.tampering(release_x=1e9), "release_x is 1e.09, which is not on the rail"),
    ],
)
def test_a_strategy_that_fails_is_named_with_the_cause(strategy, said):
    limit = 0.1 if "hangs" in said else 60
    cell = ParkedCell([3.0], planning={"strategy": "my:Own", "strategy_timeout": limit})
    with pytest.raises(StrategyError, match=f"^strategy my:Own .*{said}"):
        picks(strategy, cell)


@pytest.fixture
def live(tmp_path, monkeypatch):
    """An allocator as the node has it, whose one arm has two lumps to choose from."""
    monkeypatch.chdir(tmp_path)
    started = []

    def start(name, **planning):
        cell = ParkedCell([3.0], planning={"strategy": f"{MODULE}:{name}", **planning})
        started.append(allocator := Allocator(cell.config, live=True))
        allocator.on_plan(cell.coordinator.plan)
        allocator.on_lumps(LumpList(0.0, (LIGHT, HEAVY)))
        allocator.strategy.poll()
        while allocator.strategy.loading:
            allocator.strategy.poll(1.0)
        return allocator, lambda now=0.0: allocator.step(now, cell.belt, SORTING)

    yield start
    for allocator in started:
        allocator.strategy.close()


@pytest.mark.parametrize(
    ("name", "said"),
    [("HangsInC", "hangs: no answer in 0.1 s"), ("EndsItsProcess", "its process (exit code 7)")],
)
def test_live_the_allocator_outlasts_what_python_cannot_catch_and_hungarian_takes_over(
    live, name, said
):
    allocator, step = live(name, strategy_timeout=0.1)
    while not (proposal := step()):
        pass
    assert f"strategy {MODULE}:{name} " in str(allocator.strategy.failure)
    assert said in str(allocator.strategy.failure)
    assert (allocator.strategy.name, proposal.picks[0].lump) == ("hungarian", HEAVY)


def test_live_a_slow_strategy_holds_nothing_up_and_is_given_up_if_it_is_always_late(
    live, tmp_path, monkeypatch
):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("gangue_sorting.planning.plugins.isolated.time", clock)
    allocator, step = live("Slow", strategy_timeout=600)
    assert [step(), step()] == [None, None]
    allocator.on_lumps(LumpList(0.0, (LIGHT,)))  # so its answer will be stale
    (tmp_path / "go").touch()
    while not (proposal := step()):
        pass
    assert ([pick.lump for pick in proposal.picks], allocator.strategy.failure) == ([LIGHT], None)

    switch, cell = allocator.strategy, ParkedCell([3.0])
    for answers in (1, 2):
        assert switch.failure is None
        (tmp_path / "go").unlink()
        assert switch.choose(situation(cell, [LIGHT], time=answers)) is None
        clock.now += 400
        (tmp_path / "go").touch()
        switch.poll(100)
        if answers == 1:
            assert switch.choose(situation(cell, [LIGHT], time=1.5)) is None
    assert "is too slow: its answers came too late for 800 s" in str(switch.failure)


@pytest.fixture
def installed(tmp_path, monkeypatch):
    own.install(tmp_path, heaviest=f"{MODULE}:Heaviest", fifo="os:abort", twice="one:Class")
    own.install(tmp_path, "theirs", twice="other:Class")
    monkeypatch.syspath_prepend(tmp_path)
    strategy_names._plug_ins.cache_clear()
    yield
    strategy_names._plug_ins.cache_clear()


def test_a_registered_name_serves_wherever_a_built_in_one_does(installed, capsys):
    cell = ParkedCell([3.0], planning={"strategy": "heaviest"})
    assert [pick.lump for pick in picks(None, cell)] == [HEAVY]
    assert checked_parameter(load_config(), "strategy", "heaviest") == "heaviest"
    with pytest.raises(SystemExit):
        main(["simulate", "--help"])
    assert "fifo, heaviest" in " ".join(capsys.readouterr().out.split())


def test_no_package_takes_a_built_in_name_and_a_shared_name_is_refused(installed):
    assert strategy_names.entry_point("fifo").value.endswith("paper:Fifo")
    with pytest.raises(InputError, match=r"several packages .*one:Class or other:Class"):
        load_config(overrides={"planning": {"strategy": "twice"}})


def test_a_running_cell_imports_no_module_that_its_config_did_not_name():
    config = load_config(overrides={"planning": {"strategy": "my:Own"}})
    assert checked_parameter(config, "strategy", "my:Own") == "my:Own"
    with pytest.raises(ValueError, match="unknown strategy 'my:Other'"):
        checked_parameter(config, "strategy", "my:Other")


def test_the_package_registers_each_built_in_strategy():
    section = (ROOT / "pyproject.toml").read_text().split(f'"{strategy_names.GROUP}"]')[1]
    declared = dict(re.findall(r'(\S+) = "(.*)"', section.split("\n\n")[0]))
    assert declared == {name: strategy_names.built_in(name).value for name in STRATEGIES}
