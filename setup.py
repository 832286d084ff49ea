"""Builds a wheel with the CMake project that colcon uses, on the ROS 2 wheels.

pip's own environment is the ROS prefix: libraries go to its lib/ and shipped files to its share/.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import SetupError

ROOT = Path(__file__).resolve().parent
PYTHON_DIR = "python"


def ros_prefix() -> Path:
    """Where the build requirements were installed; under build isolation, not sys.prefix."""
    site_packages = Path(str(metadata.distribution("ros-ament-cmake-core").locate_file("")))
    return site_packages.parents[2]


def build_with_cmake(work: Path, prefix: Path) -> None:
    """Builds in `work`, through a link: the generators fail on a path with a space."""
    for tool, package in (("cmake", "cmake"), (os.environ.get("CXX", "c++"), "g++")):
        if not shutil.which(tool.split()[0]):
            raise SetupError(f"{tool} is missing. On Debian or Ubuntu: apt-get install {package}")
    source, build, ros = work / "source", work / "build", str(ros_prefix())
    source.symlink_to(ROOT)
    environment = {**os.environ, "AMENT_PREFIX_PATH": ros, "CMAKE_PREFIX_PATH": ros}
    settings = {
        "CMAKE_INSTALL_PREFIX": work / "install",
        "PYTHON_INSTALL_DIR": PYTHON_DIR,
        "Python3_EXECUTABLE": sys.executable,
        "BUILD_TESTING": "OFF",
        "INSTALL_PYTHON_SOURCES": "OFF",
        # The interpreter of whichever environment the wheel lands in.
        "SCRIPT_PYTHON": '$(dirname "$0")/../../bin/python3',
    }
    generator = "Ninja" if shutil.which("ninja") else "Unix Makefiles"
    definitions = [f"-D{name}={value}" for name, value in settings.items()]
    for arguments in (
        ["-S", str(source), "-B", str(build), "-G", generator, *definitions],
        ["--build", str(build), "--parallel", str(os.cpu_count() or 1)],
        ["--install", str(build)],
    ):
        subprocess.run(["cmake", *arguments], env=environment, check=True)
    shutil.rmtree(prefix, ignore_errors=True)
    shutil.copytree(work / "install", prefix)


class BuildMessages(build_ext):
    def run(self) -> None:
        if self.editable_mode or self.inplace:
            raise SetupError("an editable install is not supported; ./run keeps edits live")
        prefix = Path(self.build_temp).resolve() / "install"
        with tempfile.TemporaryDirectory() as work:
            build_with_cmake(Path(work), prefix)

        generated = prefix / PYTHON_DIR / "gangue_sorting"
        (generated / "__init__.py").unlink()
        shutil.copytree(
            generated,
            Path(self.build_lib) / "gangue_sorting",
            ignore=shutil.ignore_patterns("__pycache__", "*.c"),
            dirs_exist_ok=True,
        )
        self.distribution.data_files = [
            (str(file.parent.relative_to(prefix)), [str(file)])
            for folder in ("lib", "share", "include")
            for file in sorted((prefix / folder).rglob("*"))
            if file.is_file()
        ]

    def get_outputs(self) -> list[str]:
        return []


setup(
    version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
    # Makes this a platform wheel, and has BuildMessages run.
    ext_modules=[Extension("gangue_sorting.msg", sources=[])],
    cmdclass={"build_ext": BuildMessages},
)
