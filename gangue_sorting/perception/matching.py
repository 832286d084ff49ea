"""Which of a frame's detections belongs to which track."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gangue_sorting.model.detections import Detection
from gangue_sorting.perception.track import Track
from gangue_sorting.schema.config import Config

FEW_PAIRS = 60  # up to here, trying every pair is quicker than NumPy
LEAST_GATE = 0.015  # m
SIZE_GATE = 0.4  # lumps do not overlap, so a centre within this share of a size is the same lump
DOUBLE_BOX = 0.25  # two boxes in one frame, this share of a size apart, are one object
LAG_SHARE = 0.6  # a cut box lags the belt by half its travel; slip adds to that
LAG_FRAMES = 3  # missed frames over which that lag is allowed for


class Matches(NamedTuple):
    pairs: list[tuple[Track, Detection]]
    new: list[Detection]
    twins: set[Track]  # second tracks of an object, to be dropped
    doubles: list[tuple[Track, Detection]]  # second boxes on an object, which only vote


def match(
    config: Config, tracks: Sequence[Track], detections: Sequence[Detection], travel: float
) -> Matches:
    """Nearest first."""
    least_gate = max(LEAST_GATE, 6 * config.camera.position_noise)
    least_apart = least_gate * 2 / 3
    winners: dict[int, Track] = {}
    taken, losers = set(), []
    doubles: dict[int, Track] = {}
    for _, distance, row, column in _bids(config, tracks, detections, travel, least_gate):
        if column in winners:
            losers.append((row, winners[column]))
        elif row not in taken:
            taken.add(row)
            winners[column] = tracks[row]
        elif distance < max(least_apart, DOUBLE_BOX * tracks[row].extent) ** 2:
            doubles.setdefault(column, tracks[row])
    twins = {
        loser
        for row, winner in losers
        if row not in taken
        and (loser := tracks[row]).count <= winner.count
        and math.hypot(loser.position - winner.position, loser.y - winner.y)
        < max(least_apart, DOUBLE_BOX * min(loser.extent, winner.extent))
    }
    left = [
        d for column, d in enumerate(detections) if not (column in winners or column in doubles)
    ]
    pairs = [(track, detections[column]) for column, track in winners.items()]
    seconds = [(track, detections[n]) for n, track in doubles.items() if n not in winners]
    return Matches(pairs, _without_doubles(left, least_apart), twins, seconds)


def _bids(
    config: Config,
    tracks: Sequence[Track],
    detections: Sequence[Detection],
    travel: float,
    least_gate: float,
) -> list[tuple[float, float, int, int]]:
    """Rank, squared distance, track and detection of each pair within its gate, best first."""
    camera, min_frames = config.camera, config.detector.min_frames
    least_step = 0.0 if config.belt.encoder else config.belt.speed / camera.frame_rate
    # A wide gate would let unrelated ghosts confirm one another.
    gates = [
        wide
        if (wide := SIZE_GATE * t.extent) > least_gate and t.count >= min_frames
        else least_gate
        for t in tracks
    ]
    longest = LAG_FRAMES * config.belt.speed / camera.frame_rate
    steps = [abs(track.last_position + travel - track.last_x) for track in tracks]
    lags = [LAG_SHARE * (step if step < longest else longest) + least_step for step in steps]
    # A ghost beside a lump must not win its detections, so young tracks bid with a handicap.
    handicap = (least_gate / 2) ** 2
    bids = []
    for row, column in _nearby(tracks, detections, travel, gates, lags):
        track, detection, gate = tracks[row], detections[column], gates[row]
        across, position = detection.y - track.y, detection.x - travel
        if -gate < across < gate:
            along, from_last = abs(position - track.position), abs(position - track.last_position)
            if from_last < along:
                along = from_last
            if along < gate + lags[row]:
                distance = along * along + across * across
                bids.append((distance + handicap / track.count, distance, row, column))
    bids.sort()
    return bids


def _without_doubles(detections: Sequence[Detection], least_reach: float) -> list[Detection]:
    """Of two boxes on one new object the surer stays."""
    kept: list[Detection] = []
    for detection in sorted(detections, key=lambda each: each.y):
        reach = max(least_reach, DOUBLE_BOX * detection.size)
        beside = kept[bisect_left(kept, detection.y - reach, key=lambda each: each.y) :]
        same = [d for d in beside if math.hypot(detection.x - d.x, detection.y - d.y) < reach]
        if same and detection.score > same[0].score:
            kept.remove(same.pop(0))
        if not same:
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
