"""Which of a frame's detections belongs to which track."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence

import numpy as np

from gangue_sorting.cell.config import Config
from gangue_sorting.cell.detections import Detection
from gangue_sorting.perception.track import Track

FEW_PAIRS = 60  # up to here, trying every pair is quicker than NumPy
LEAST_GATE = 0.015  # m
SIZE_GATE = 0.4  # lumps do not overlap, so a centre within this share of a size is the same lump
DOUBLE_BOX = 0.25  # two boxes in one frame, this share of a size apart, are one object
LAG_SHARE = 0.6  # a cut box lags the belt by half its travel; slip adds to that
LONGEST_LAG = 0.08  # m


def match(
    config: Config, tracks: Sequence[Track], detections: Sequence[Detection], travel: float
) -> tuple[list[tuple[Track, Detection]], list[Detection]]:
    """The matched pairs, nearest first, and the detections that are new objects.

    A second box on an object that is already matched is in neither list.
    """
    least_gate = max(LEAST_GATE, 6 * config.camera.position_noise)
    least_step = 0.0 if config.belt.encoder else config.belt.speed / config.camera.frame_rate
    gates = [max(least_gate, SIZE_GATE * track.extent) for track in tracks]
    lags = [
        min(LONGEST_LAG, LAG_SHARE * abs(t.last_position + travel - t.last_x) + least_step)
        for t in tracks
    ]
    # A ghost beside a lump must not win its detections, so young tracks bid with a handicap.
    handicap = (least_gate / 2) ** 2
    bids = []
    for row, column in _nearby(tracks, detections, travel, gates, lags):
        track, detection, gate = tracks[row], detections[column], gates[row]
        across, position = detection.y - track.y, detection.x - travel
        if not -gate < across < gate:
            continue
        along = min(abs(position - track.position), abs(position - track.last_position))
        distance = along * along + across * across
        if along < gate + lags[row]:
            bids.append((distance + handicap / track.count, distance, row, column))
    bids.sort()

    pairs, taken, used, doubles = [], set(), set(), set()
    for _, distance, row, column in bids:
        if column in used:
            continue
        if row not in taken:
            taken.add(row)
            used.add(column)
            pairs.append((tracks[row], detections[column]))
        elif distance < max(least_gate * 2 / 3, DOUBLE_BOX * tracks[row].extent) ** 2:
            doubles.add(column)
    left = [
        each
        for column, each in enumerate(detections)
        if column not in used and column not in doubles
    ]
    return pairs, _without_doubles(left, least_gate * 2 / 3)


def _without_doubles(detections: Sequence[Detection], least_reach: float) -> list[Detection]:
    kept: list[Detection] = []
    for detection in sorted(detections, key=lambda each: each.y):
        reach = max(least_reach, DOUBLE_BOX * detection.size)
        beside = kept[bisect_left(kept, detection.y - reach, key=lambda each: each.y) :]
        if all(math.hypot(detection.x - d.x, detection.y - d.y) >= reach for d in beside):
            kept.append(detection)
    return kept


def _nearby(
    tracks: Sequence[Track],
    detections: Sequence[Detection],
    travel: float,
    gates: Sequence[float],
    lags: Sequence[float],
) -> Iterable[tuple[int, int]]:
    """Index pairs that include every possible match."""
    if len(tracks) * len(detections) <= FEW_PAIRS:
        return itertools.product(range(len(tracks)), range(len(detections)))
    ys = np.array([detection.y for detection in detections])
    order = np.argsort(ys)
    track_ys, gate = np.array([track.y for track in tracks]), np.array(gates)
    first = np.searchsorted(ys[order], track_ys - gate)
    counts = np.searchsorted(ys[order], track_ys + gate) - first
    rows = np.repeat(np.arange(len(tracks)), counts)
    columns = order[np.arange(len(rows)) + (first + counts - np.cumsum(counts))[rows]]
    positions = np.array([detection.x for detection in detections])[columns] - travel
    along = np.minimum(
        np.abs(positions - np.array([track.position for track in tracks])[rows]),
        np.abs(positions - np.array([track.last_position for track in tracks])[rows]),
    )
    near = along < (gate + np.array(lags))[rows]
    return zip(rows[near].tolist(), columns[near].tolist(), strict=True)
