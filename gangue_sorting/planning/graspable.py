"""Which lumps have a grasp, kept up to date with a bounded amount of work at a time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from gangue_sorting.model.bodies import Tool
from gangue_sorting.model.geometry import drift_at
from gangue_sorting.model.height_map import DISTURBED, HeightMap
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import UNHINDERED, Grasp, Lump, NoGrasp, Ungraspable
from gangue_sorting.planning.grasp import GraspPlanner
from gangue_sorting.planning.surroundings import Surroundings, surroundings
from gangue_sorting.planning.tool_check import MOST_DRIFT
from gangue_sorting.schema.config import Config

SEARCHES = 2  # in one update; the heaviest lumps come first, and the rest wait for the next
MOST_LUMPS = 64  # that are planned for; no cell could pick as many before they have passed
DOUBT_STEP = 0.0004  # so that grasps are not planned anew for each change of the encoder's doubt
NEAR_SHARES = 1.0, 0.5, 0.2  # of the rail, up to which a grasp is sought in turn
FIRST = 1e4  # kg that tramp material is worth, if it is to be picked first

Basis = tuple[Lump, int, float]  # what a grasp rests on: the lump, the map's revision and the doubt


@dataclass
class _Finding:
    basis: Basis
    result: Grasp | NoGrasp
    untried: list[int] = field(default_factory=list)  # gangue near it, which may be in its way
    blockers: list[int] = field(default_factory=list)  # without any one of these it has a grasp


class Graspable:
    def __init__(self, config: Config, tool: Tool, timing: Timing, height_map: HeightMap) -> None:
        self._config, self._map = config, height_map
        self.planner = GraspPlanner(config, tool, timing)
        self._found: dict[int, _Finding] = {}
        self.ungraspable = Ungraspable()
        self.searches = 0  # in the latest update
        self.up_to_date, self._doubt = True, 0.0

    def update(
        self, lumps: Iterable[Lump], doubt: float = 0.0, most_searches: int = SEARCHES
    ) -> tuple[Lump, ...]:
        """Each with its grasp. One that is still to be planned is given as not yet settled."""
        ranked = sorted(lumps, key=lambda lump: -lump.mass - self._priority(lump))
        least = self._config.detector.least_size
        small = {
            each.id: NoGrasp.TOO_SMALL for each in ranked if each.width < least and not each.tramp
        }
        listed = {lump.id: lump for lump in [e for e in ranked if e.id not in small][:MOST_LUMPS]}
        # It falls only when the grasps have grown clearly too careful.
        if not doubt <= self._doubt < 2 * doubt + DOUBT_STEP:
            self._doubt = math.ceil(doubt / DOUBT_STEP) * DOUBT_STEP
        found: dict[int, _Finding] = {}
        searches, self.up_to_date = most_searches, True
        for lump in listed.values():
            reach = self.planner.reach(lump)
            if not lump.settled or lump.position - reach < self._map.seen_from:
                continue
            revision = self._map.revision(lump.position - reach, lump.position + reach)
            basis = lump, revision, self._doubt
            if (known := self._found.get(lump.id)) and known.basis == basis:
                found[lump.id] = known
            elif searches:
                found[lump.id], searches = self._plan(basis), searches - 1
            else:
                self.up_to_date = False
        self._found = found
        frees = {key: self._priority(lump) for key, lump in listed.items()}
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
        left, self.searches = left | small, most_searches - searches
        self.ungraspable = Ungraspable(tuple(left), tuple(left.values()))
        return tuple(
            replace(lump, settled=False, grasp=UNHINDERED)
            if key not in found
            else replace(lump, grasp=grasp, frees=frees[key])
            for key, lump in listed.items()
            if isinstance(grasp := found[key].result if key in found else UNHINDERED, Grasp)
        )

    def _priority(self, lump: Lump) -> float:
        return FIRST * (self._config.detector.tramp.get(lump.tramp) == "pick-first")

    def _plan(self, basis: Basis) -> _Finding:
        """Where the encoder's doubt leaves no room at the rail's end, there may be some sooner."""
        doubt, rail = basis[2], self._config.rail
        places = (rail.x_min + share * (rail.x_max - rail.x_min) for share in NEAR_SHARES)
        finding = _Finding(basis, NoGrasp.NO_CLEARANCE)
        for drift in sorted({drift_at(self._config, doubt, x) for x in places}, reverse=True):
            if drift <= MOST_DRIFT:
                finding = self._plan_within(basis, drift)
                if isinstance(finding.result, Grasp):
                    return replace(finding, result=replace(finding.result, drift=drift))
        return finding

    def _plan_within(self, basis: Basis, drift: float) -> _Finding:
        lump = basis[0]
        around = self._around(lump, drift)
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

    def _around(self, lump: Lump, drift: float = 0.0) -> Surroundings:
        return surroundings(self._config, self._map, lump, self.planner.reach(lump) + drift, drift)
