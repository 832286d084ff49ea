"""Strategies as users write them, well and badly, and a package that registers some."""

import ctypes
import itertools
import math
import os
import sys
import time
from dataclasses import replace

from gangue_sorting.planning.plugins.base import Hungarian, Strategy
from gangue_sorting.planning.strategies import paper


def install(folder, package="mine", **classes):
    """What pip leaves behind for a package with these entry points."""
    info = folder / f"{package}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    lines = [f"{name} = {path}" for name, path in classes.items()]
    (info / "entry_points.txt").write_text("\n".join(["[gangue_sorting.strategies]", *lines]))


class Heaviest(Strategy):
    def choose(self, cell):
        return sorted(cell.options, key=lambda option: -option.lump.mass)


class Slow(Heaviest):
    """It answers once the file `go` exists."""

    def choose(self, cell):
        while not os.path.exists("go"):
            time.sleep(0.01)
        return super().choose(cell)


class Lightest(Hungarian):
    def benefit(self, option, cell):
        return 1 / option.lump.mass


class Raises(Strategy):
    def choose(self, cell):
        return 1 / 0


class Exits(Strategy):
    def choose(self, cell):
        sys.exit(3)


class Spins(Strategy):
    def choose(self, cell):
        while True:
            try:  # noqa: SIM105
                time.sleep(1)
            except Exception:
                pass


class NeverEnds(Strategy):
    def choose(self, cell):
        return itertools.cycle(cell.options)


class HangsInC(Strategy):
    """With the interpreter's lock, and deaf to signals."""

    def choose(self, cell):
        library, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(64)
        library.pthread_mutex_lock(mutex)
        library.pthread_mutex_lock(mutex)


class EndsItsProcess(Strategy):
    def choose(self, cell):
        os._exit(7)


class Forgets(Strategy):
    def choose(self, cell):
        pass


class GivesLumps(Strategy):
    def choose(self, cell):
        return cell.lumps


class Invents(Strategy):
    def choose(self, cell):
        return [replace(cell.options[0], grasp_in=0.0)]


class Writes(Strategy):
    def choose(self, cell):
        cell.lumps[0].mass = 0.0


class NoNumber(Hungarian):
    def benefit(self, option, cell):
        return math.nan


class NeedsArguments(Heaviest):
    def __init__(self, weights):
        pass


def tampering(**changes):
    """On the internal interface, with every pick changed."""

    class Tampers(paper.Hungarian):
        def choose(self, state):
            choice = super().choose(state)
            return replace(choice, picks=tuple(replace(pick, **changes) for pick in choice.picks))

    return Tampers
