"""The lumps that lie on a solid cell's belt, as the geometric judge moves them."""

import math
from bisect import bisect_left, insort
from dataclasses import replace

from gangue_sorting.model.profile import Floats
from gangue_sorting.sim.grasping import Rock
from gangue_sorting.sim.solids import TOUCH, UP, Convex, Overlap, Solid, reshaped
from gangue_sorting.sim.trough import Trough

RESTING_GAP = 0.01  # m; a lump this near above another lies on it


class Lying:
    """`rocks` is the world's own list, the furthest downstream first."""

    def __init__(self, rocks: list[Rock], trough: Trough, longest: float) -> None:
        self._rocks, self._trough, self._longest = rocks, trough, longest

    def around(self, x: float, y: float, radius: float, above: float = -math.inf) -> list[Rock]:
        """Those that may reach into a circle in belt coordinates, higher than `above`."""
        near = radius + self._longest
        first, last = (bisect_left(self._rocks, -x + d, key=_upstream) for d in (-near, near))
        return [
            rock
            for rock in self._rocks[first:last]
            if rock.lump.height > above
            and math.hypot(rock.position - x, rock.lump.y - y) < radius + rock.solid.radius
        ]

    def on_top_of(self, rock: Rock) -> list[Rock]:
        raised = Convex(rock.body.corners + RESTING_GAP * UP, rock.body.normals)
        return [
            other
            for other in self.around(rock.position, rock.lump.y, rock.solid.radius)
            if other is not rock
            and other.solid.centre_of_mass[2] > rock.solid.centre_of_mass[2]
            and (overlap := Overlap.deeper_than(TOUCH, other.body, raised))
            and overlap.way_out(UP)[0] < 2 * RESTING_GAP
        ]

    def remove(self, rock: Rock) -> None:
        """What lay on it falls."""
        above = self.on_top_of(rock)
        self._rocks.remove(rock)
        for other in above:
            if other in self._rocks:
                self.remove(other)
                self.drop(other, other.solid, other.position, other.lump.y)

    def drop(self, rock: Rock, solid: Solid, x: float, y: float) -> None:
        """It comes to rest under its centre of mass, on the belt or on what lies there."""
        x, y = x + float(solid.centre_of_mass[0]), y + float(solid.centre_of_mass[1])
        solid = self._trough.rested(solid.toppled(), y)
        for other in sorted(self.around(x, y, solid.radius), key=lambda each: each.solid.low[2]):
            if overlap := Overlap.deeper_than(TOUCH, solid.at(x, y), other.body):
                solid = Solid(solid.corners + overlap.way_out(UP)[0] * UP)
        rock.lump = replace(reshaped(rock.lump, solid.corners), y=y)
        rock.position, rock.solid = x, solid
        insort(self._rocks, rock, key=_upstream)

    def push(self, rock: Rock, move: Floats) -> None:
        rock.position += float(move[0])
        rock.lump = replace(rock.lump, y=rock.lump.y + float(move[1]))
        self._rocks.sort(key=_upstream)


def _upstream(rock: Rock) -> float:
    return -rock.position
