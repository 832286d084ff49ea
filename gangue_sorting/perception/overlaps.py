"""Tracks that overlap: which are parts of one lump, and which lie on each other."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gangue_sorting.model.polygons import corners_of, directions
from gangue_sorting.model.values import Lump
from gangue_sorting.perception.track import Track

CORE = 0.9  # of the ellipse in a box: a centre within it belongs to the same object
FILLED = 0.45  # of a box's area; smaller boxes that cover this much of it are the real ones
AROUND = directions(32)
TOUCHING = 0.012  # m by which the outlines of lumps that only touch may overlap


def resolve_overlaps(tracks: Sequence[Track]) -> None:
    """Sets `part_of` on each track that is no object of its own, and lends its votes."""
    by_y = sorted(tracks, key=lambda track: track.y)
    ys = [track.y for track in by_y]
    for outer in tracks:
        reach = CORE * outer.reach / 2
        for inner in by_y[bisect_left(ys, outer.y - reach) : bisect_left(ys, outer.y + reach)]:
            near = inner is not outer and abs(inner.position - outer.position) < reach
            # Once found it is kept, as the view's edge cuts their boxes apart.
            if near and inner not in outer.inside and outer not in inner.inside:
                outer.inside += [inner] * _contains(outer, inner)
    overlapping = [track for track in tracks if track.inside]
    for track in {each for outer in overlapping for each in (outer, *outer.inside)}:
        if track.part_of in tracks:
            track.part_of = None
    for outer in sorted(overlapping, key=_area, reverse=True):
        steady = [inner for inner in outer.inside if inner.count >= 0.8 * outer.count]
        across = len(steady) > 1 and sum(map(_area, steady)) > FILLED * _area(outer)
        seldom = any(inner.count > 2 * outer.count for inner in steady)
        outer.lent = (0.0, 0.0)
        if across or seldom:
            outer.part_of = steady[0]
            continue
        for inner in outer.inside:
            inner.part_of, share = outer, min(_area(inner) / _area(outer), 1.0)
            gangue, coal = outer.lent
            outer.lent = gangue + share * inner.gangue_votes, coal + share * inner.coal_votes


def overlapping(lump: Lump, others: Iterable[Lump]) -> Iterator[Lump]:
    """Those whose outlines do more than touch its own. Boxes overlap even if the lumps do not."""
    for other in others if lump.outline else ():
        apart = other.position - lump.position, other.y - lump.y
        near = math.hypot(*apart) < 0.7 * (lump.size + other.size)
        if near and other.outline and other.id != lump.id:
            towards = (corners_of(lump) @ AROUND).max(axis=0)
            overlap = (towards - ((corners_of(other) + apart) @ AROUND).min(axis=0)).min()
            if overlap > TOUCHING + lump.uncertainty + other.uncertainty:
                yield other


def _contains(outer: Track, inner: Track) -> bool:
    if not _area(outer) >= _area(inner):
        return False
    length, width, angle = _box(outer)
    dx, dy = inner.position - outer.position, inner.y - outer.y
    if outline := outer.sightings[-1][2].outline:  # a small lump may lie in its box's corner
        reaches = (np.reshape(outline, (-1, 2)) @ AROUND).max(axis=0)
        if ((dx, dy) @ AROUND > CORE * reaches).any():
            return False
    cos, sin = math.cos(angle), math.sin(angle)
    return math.hypot((dx * cos + dy * sin) / length, (dy * cos - dx * sin) / width) < CORE / 2


def _box(track: Track) -> tuple[float, float, float]:
    """Of a large sighting, but not of the largest."""
    ranked = sorted((d for _, _, d in track.sightings if d.size > 0), key=lambda each: each.size)
    if not ranked:
        return 1e-6, 1e-6, 0.0
    seen = ranked[2 * (len(ranked) - 1) // 3]
    if not (seen.width > 0 and seen.length > 0):
        return seen.size, seen.size, 0.0
    return seen.length, seen.width, seen.angle if math.isfinite(seen.angle) else 0.0


def _area(track: Track) -> float:
    length, width, _ = _box(track)
    return length * width
