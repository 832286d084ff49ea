"""A wheel and the example plug-in, with their declared dependencies alone, far from here."""

import json
import os
import shutil
import subprocess
import sys
import venv
import zipfile
from importlib import metadata
from importlib.util import cache_from_source
from pathlib import Path

import pytest
from package.checkout import ROOT, bare_environment
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from gangue_sorting.cli.main import main

pytestmark = pytest.mark.skipif(
    not list(metadata.distributions(name="ros-ament-cmake-core")),
    reason="a wheel is built on the ROS 2 wheels, and this is a system ROS 2",
)

STREAM = "id,time_s,y_m,size_m,mass_kg,angle_rad\na,0.5,0.3,0.15,4.0,0.2\nb,4,0.6,0.15,4.0,0\n"
# A short rail, and time enough to react on a busy machine.
CELL = """
arms: {count: 1, reaction_time: 1.0}
drives: {control_rate: 25}
camera: {x_min: 0, x_max: 0.7}
rail: {x_min: 1.1, x_max: 3.1, overtravel: 1.0}
safety: {node_timeout: 3, following_error: 0.3, wrist_following_error: 3}
planning: {commit_time: 0.2, acceleration_share: 0.6}
hardware: {reply_timeout: 0.05}
"""


def call(*command, cwd):
    result = subprocess.run(
        command, cwd=cwd, env=bare_environment(), capture_output=True, text=True, timeout=1200
    )
    assert result.returncode == 0, result.stdout[-4000:] + result.stderr[-4000:]
    return result.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    source = folder / "source"
    source.mkdir()
    for name in ("cmake", "config", "gangue_sorting", "launch", "msg", "srv", "urdf"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("CMakeLists.txt", "LICENSE", "package.xml", "pyproject.toml", "setup.py"):
        shutil.copy(ROOT / name, source)
    # The lock holds the build requirements, so installing them again would only take time.
    pip = (sys.executable, "-m", "pip")
    call(*pip, "wheel", "--no-deps", "--no-build-isolation", source, cwd=folder)
    shutil.rmtree(source)
    return next(folder.glob("*.whl"))


def needed(requirements, extras, found):
    """Adds to `found` each package that they lead to, with each of its extras that is asked for."""
    for wanted in map(Requirement, requirements or ()):
        if wanted.marker and not any(wanted.marker.evaluate({"extra": each}) for each in extras):
            continue
        name = canonicalize_name(wanted.name)
        new = {"", *wanted.extras} - found.setdefault(name, set())
        found[name] |= new
        if new:
            needed(metadata.requires(name), new, found)
    return found


def lend(package, prefix):
    """Installs it with its bytecode, by links to this environment's files."""
    own = Path(sys.prefix)
    for file in metadata.files(package):
        source = Path(os.path.normpath(file.locate()))
        compiled = [Path(cache_from_source(source))] * (source.suffix == ".py")
        for each in filter(Path.is_file, [source, *compiled]):
            if (target := prefix / each.relative_to(own)).exists():
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                os.link(each, target)
            except OSError:  # another file system
                shutil.copy2(each, target)


@pytest.fixture(scope="module")
def prefix(wheel, tmp_path_factory):
    """pip resolves as ever, but finds in place what it would take a minute to fetch and unpack."""
    prefix = tmp_path_factory.mktemp("venv")
    venv.create(prefix, symlinks=True)
    (built,) = metadata.distributions(path=[str(wheel)])
    for package in needed(built.requires, {""}, {}):
        lend(package, prefix)
    pip = (sys.executable, "-m", "pip", "--python", prefix / "bin" / "python")
    example = shutil.copytree(ROOT / "examples" / "learned_policy", prefix / "example")
    lock = ("-c", ROOT / "requirements.lock")
    call(*pip, "install", "--no-compile", *lock, wheel, example, cwd=prefix)
    assert not [*prefix.glob("lib/*/site-packages/pytest")]
    yield prefix
    shutil.rmtree(prefix)


def test_the_wheel_holds_every_file_of_the_package_and_its_shipped_folders(wheel):
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name.split("/share/gangue_sorting/")[-1] for name in archive.namelist()}
    sources = {
        str(file.relative_to(ROOT))
        for folder in ("gangue_sorting", "config", "launch", "urdf")
        for file in (ROOT / folder).rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    }
    assert "launch/plant.launch.py" in sources
    assert not sources - shipped


@pytest.fixture
def options(tmp_path):
    (tmp_path / "stream.csv").write_text(STREAM)
    (tmp_path / "cell.yaml").write_text(CELL)
    return ["--config", str(tmp_path / "cell.yaml"), "--stream", str(tmp_path / "stream.csv")]


def test_the_installed_command_simulates_exactly_as_the_checkout_does(prefix, options, tmp_path):
    command, by_class = (
        (prefix / "bin" / "gangue-sorting", "simulate"),
        "learned_policy.policy:Learned",
    )
    assert "fifo, learned," in " ".join(call(*command, "--help", cwd=tmp_path).split())
    call(*command, *options, "--strategy", "learned", "--out", "wheel", cwd=tmp_path)
    here = ["simulate", *options, "--strategy", by_class, "--out", str(tmp_path / "checkout")]
    assert main(here) == 0
    summary = json.loads((tmp_path / "wheel" / "summary.json").read_text())
    assert [summary[key] for key in ("sorted", "missed", "faults")] == [2, 0, 0]
    for name in ("summary.json", "picks.csv"):
        expected = (tmp_path / "checkout" / name).read_text().replace(by_class, "learned")
        assert (tmp_path / "wheel" / name).read_text() == expected


def test_the_installed_command_sorts_live(prefix, options, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # compiling unused strategies only takes time
    words = ("up", "--mock", *options, "--strategy", "learned", "--out", "run")
    call(prefix / "bin" / "gangue-sorting", *words, cwd=tmp_path)
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["sorted"] > 0 and summary["faults"] == 0
    assert (summary["strategy"], summary.get("strategy_failure")) == ("learned", None)


def test_the_executables_for_ros2_run_find_the_environments_python(prefix, tmp_path):
    executable = prefix / "lib" / "gangue_sorting" / "gangue-sorting"
    assert "simulate" in call(executable, "--help", cwd=tmp_path)
