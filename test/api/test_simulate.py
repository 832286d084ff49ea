import re
import subprocess
import sys

import pytest
from planning.plugins import own_strategies as own

from gangue_sorting import api
from gangue_sorting.cli.main import main
from gangue_sorting.runs.reader import open_run

CELL = "arms: {count: 1}\nrail: {x_min: 1.0, x_max: 3.0}\n"
STREAM = "id,time_s,y_m,size_m,mass_kg,angle_rad\na,0.5,0.2,0.1,3,0\nb,0.6,0.6,0.3,37,0\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cell.yaml").write_text(CELL)
    (tmp_path / "stream.csv").write_text(STREAM)
    return tmp_path


def command(strategy):
    files = ["--config", "cell.yaml", "--stream", "stream.csv"]
    return main(["simulate", *files, "--strategy", strategy, "--out", "run"])


@pytest.mark.slow
def test_a_class_needs_no_folder_and_sorts_as_the_command_does_in_a_process_of_its_own(folder):
    run = api.simulate(["cell.yaml"], "stream.csv", own.Heaviest)
    assert sorted(file.name for file in folder.iterdir()) == ["cell.yaml", "stream.csv"]
    assert {pick.lump.id: pick.outcome for pick in run.picks()} == {"a": "sorted", "b": "missed"}
    assert command(f"{own.__name__}:Heaviest") == 0
    assert open_run(folder / "run").summary == run.summary


@pytest.mark.slow
def test_a_strategy_in_the_working_folder_that_fails_ends_the_run_and_is_named(folder, capsys):
    lines = ["from gangue_sorting.api import Strategy", "class Mine(Strategy):"]
    (folder / "mine.py").write_text(
        "\n".join([*lines, "  def choose(self, cell): return cell.nope"])
    )
    assert command("mine:Mine") == 2
    said = capsys.readouterr().err
    assert re.fullmatch(r"gangue-sorting: strategy mine:Mine raised .*mine.py, line 3\n", said)
    summary = open_run(folder / "run").summary
    assert (summary["strategy_failure"] in said, summary["faults"]) == (True, 0)

    # Its folder opens where the strategy is not installed.
    config = folder / "run" / "config.yaml"
    config.write_text(config.read_text().replace("mine:Mine", "gone"))
    assert open_run(folder / "run").config.planning.strategy == "gone"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"strategy": "hungrian"}, "the arguments: planning.strategy .*did you mean hungarian"),
        ({"strategy": "gone:Class"}, "strategy gone:Class cannot be loaded: .*No module named"),
        ({"strategy": "os:getcwd"}, "strategy os:getcwd is no subclass"),
        ({"strategy": 5}, "strategy: 5 is not a name"),
        ({"config": "gone.yaml"}, "gone.yaml"),
        ({"config": {"belt": {"sped": 1}}}, "the arguments: unknown key belt.sped"),
        ({"config": [{"belt": {"speed": 1}}, "cell.yaml"]}, "give cell.yaml first"),
        ({"stream": [1, 2]}, "neither a file's path nor from make_feed"),
        ({"stream": api.make_feed("stones")}, "stones need a cell with bodies"),
        ({"seed": 0.5}, "seed: 0.5 is not a whole number"),
    ],
)
def test_bad_arguments_are_named_and_leave_no_folder(folder, arguments, said):
    with pytest.raises(api.InputError, match=said):
        api.simulate(**arguments, out="run")
    assert not (folder / "run").exists()


def test_importing_the_api_loads_neither_ros_nor_the_simulated_machine_and_needs_no_gymnasium():
    script = """
import sys
sys.modules["gymnasium"] = None
import gangue_sorting.api
print([name for name in sys.modules if name.startswith(("rclpy", "numba", "gangue_sorting.sim"))])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
