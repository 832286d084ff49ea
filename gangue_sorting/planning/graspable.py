"""Which lumps have a grasp, kept up to date with a bounded amount of work at a time."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from gangue_sorting.model.bodies import Tool
from gangue_sorting.model.height_map import DISTURBED, HeightMap
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import UNHINDERED, Grasp, Lump, NoGrasp, Ungraspable
from gangue_sorting.planning.grasp import GraspPlanner
from gangue_sorting.planning.surroundings import Surroundings, surroundings
from gangue_sorting.schema.config import Config

SEARCHES = 2  # in one update; the heaviest lumps come first, and the rest wait for the next


@dataclass
class _Finding:
    basis: tuple[Lump, int]  # the lump and the map's revision that it rests on
    result: Grasp | NoGrasp
    untried: list[int] = field(default_factory=list)  # gangue near it, which may be in its way
    blockers: list[int] = field(default_factory=list)  # without any one of these it has a grasp


class Graspable:
    def __init__(self, config: Config, tool: Tool, timing: Timing, height_map: HeightMap) -> None:
        self._config, self._map = config, height_map
        self.planner = GraspPlanner(config, tool, timing)
        self._found: dict[int, _Finding] = {}
        self.ungraspable = Ungraspable()
        self.up_to_date = True

    def update(self, lumps: Iterable[Lump]) -> tuple[Lump, ...]:
        """Each with its grasp. One that is still to be planned is given as not yet settled."""
        listed = {lump.id: lump for lump in sorted(lumps, key=lambda lump: -lump.mass)}
        found: dict[int, _Finding] = {}
        searches, self.up_to_date = SEARCHES, True
        for lump in listed.values():
            reach = self.planner.reach(lump)
            if not lump.settled or lump.position - reach < self._map.seen_from:
                continue
            basis = lump, self._map.revision(lump.position - reach, lump.position + reach)
            if (known := self._found.get(lump.id)) and known.basis == basis:
                found[lump.id] = known
            elif searches:
                found[lump.id], searches = self._plan(basis), searches - 1
            else:
                self.up_to_date = False
        self._found = found
        frees = dict.fromkeys(listed, 0.0)
        for key, finding in found.items():
            lump = listed[key]
            lighter = [
                other
                for other in finding.untried
                if other in found
                and isinstance(found[other].result, Grasp)
                and listed[other].mass < lump.mass
            ]
            for other in lighter[:searches]:
                finding.untried.remove(other)
                around, searches = self._around(lump), searches - 1
                if self.planner.has_grasp(lump, around.only(around.owner != other)):
                    finding.blockers.append(other)
            self.up_to_date &= not any(other in finding.untried for other in lighter)
            for other in frees.keys() & finding.blockers:
                frees[other] += lump.mass * (lump.mass <= self._config.gripper.payload)
        left = {key: f.result for key, f in found.items() if isinstance(f.result, NoGrasp)}
        self.ungraspable = Ungraspable(tuple(left), tuple(left.values()))
        return tuple(
            replace(lump, settled=False, grasp=UNHINDERED)
            if key not in found
            else replace(lump, grasp=grasp, frees=frees[key])
            for key, lump in listed.items()
            if isinstance(grasp := found[key].result if key in found else UNHINDERED, Grasp)
        )

    def _plan(self, basis: tuple[Lump, int]) -> _Finding:
        lump = basis[0]
        around = self._around(lump)
        disturbed = around.owner == DISTURBED
        # A lump that a falling one may have struck is no longer where it was seen.
        struck = np.hypot(around.dx[disturbed], around.dy[disturbed]) < lump.size / 2
        if struck.any():
            return _Finding(basis, NoGrasp.DISTURBED)
        if lump.covered:
            return _Finding(basis, NoGrasp.COVERED)
        if self.planner.check.is_near_too_tall(self._map, lump):
            return _Finding(basis, NoGrasp.NO_CLEARANCE)
        result = self.planner.best(lump, around)
        if result is not NoGrasp.NO_CLEARANCE:
            return _Finding(basis, result)
        if disturbed.any() and self.planner.has_grasp(lump, around.only(~disturbed)):
            return _Finding(basis, NoGrasp.DISTURBED)
        return _Finding(basis, result, np.unique(around.owner[around.owner > 0]).tolist())

    def _around(self, lump: Lump) -> Surroundings:
        return surroundings(self._config, self._map, lump, self.planner.reach(lump))
