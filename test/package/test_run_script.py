import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from package.checkout import ROOT, bare_environment

set_up_by_run = pytest.mark.skipif(
    Path(sys.prefix) != ROOT / ".venv", reason="not under ./run, which would first set itself up"
)


def run(*words, script=ROOT / "run", **options):
    return subprocess.run([script, *words], capture_output=True, text=True, timeout=600, **options)


def test_without_a_command_it_says_how_to_use_it():
    result = run()
    assert result.returncode == 2
    assert "./run demo" in result.stderr


def test_everything_that_is_missing_is_named_before_anything_is_installed(tmp_path):
    tools = tmp_path / "bin"
    tools.mkdir()
    for name in ("bash", "cat", "cut", "dirname", "flock", "mkdir", "readlink", "rm", "uname"):
        (tools / name).symlink_to(shutil.which(name))
    (tools / "sha256sum").symlink_to(shutil.which("sha256sum"))
    (tools / "python3").symlink_to(Path(sys.executable).resolve())
    script = shutil.copy(ROOT / "run", tmp_path)

    result = run("demo", script=script, env={**bare_environment(), "PATH": str(tools)})

    assert result.returncode == 1
    assert "missing: CMake" in result.stderr
    assert "missing: a C++ compiler" in result.stderr
    assert "apt-get install cmake g++ make" in result.stderr
    assert not (tmp_path / ".venv").exists()


@set_up_by_run
def test_a_command_runs_in_the_callers_folder_and_keeps_its_arguments_and_exit_code(tmp_path):
    result = run("sh", "-c", 'echo "$PWD|$1"; exit 7', "sh", "two words", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (7, f"{tmp_path}|two words\n")


@set_up_by_run
@pytest.mark.parametrize("from_root", [True, False])
def test_messages_import_beside_the_live_sources(from_root, tmp_path):
    code = "import gangue_sorting.msg, gangue_sorting.cell as cell; print(cell.__file__)"
    result = run("python", "-c", code, cwd=ROOT if from_root else tmp_path)
    assert result.stdout == f"{ROOT}/gangue_sorting/cell/__init__.py\n"


@set_up_by_run
@pytest.mark.parametrize(("chosen", "used"), [("", "LOCALHOST"), ("OFF", "OFF")])
def test_discovery_stays_on_this_host_unless_the_environment_chose(chosen, used, monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", chosen)
    assert run("printenv", "ROS_AUTOMATIC_DISCOVERY_RANGE").stdout == f"{used}\n"


@set_up_by_run
def test_an_unknown_command_is_named():
    result = run("dmeo")
    assert result.returncode == 127
    assert "dmeo: no such command" in result.stderr
