"""A height map of bodies whose tops are given as functions, as `vision` would draw it."""

import math
from dataclasses import replace

import numpy as np
from sim.bench_run import solid_config

from gangue_sorting.model.detections import Surface
from gangue_sorting.model.height_map import HeightMap, packed, rows_between
from gangue_sorting.model.values import Lump
from gangue_sorting.perception.mapping import Mapper

CONFIG = solid_config()


def body(key, x=0.0, y=0.4, length=0.16, width=0.12, height=0.08, angle=0.0, uncertainty=0.003):
    mass = 2500 * length * width * (height or width)
    return Lump(key, x, y, length, mass, angle, True, width, height, uncertainty)


def rounded(lump):
    """With the ellipse in its box as its outline."""
    turns = np.linspace(0, math.tau, 48, endpoint=False)
    corners = (lump.size * np.cos(turns) + 1j * lump.width * np.sin(turns)) / 2
    corners *= np.exp(1j * lump.angle)
    return replace(lump, outline=tuple(corners.view(float).tolist()), mass=0.48 * lump.mass)


def own_axes(lump, x, y):
    """As shares of its half sizes."""
    turned = (x - lump.position + 1j * (y - lump.y)) * np.exp(-1j * lump.angle)
    return 2 * turned.real / lump.size, 2 * turned.imag / lump.width


def block_top(lump, x, y):
    return lump.height * (np.abs(own_axes(lump, x, y)).max(axis=0) <= 1)


def ellipsoid_top(lump, x, y):
    radius = np.hypot(*own_axes(lump, x, y))
    return (radius <= 1) * lump.height / 2 * (1 + np.sqrt(np.maximum(1 - radius**2, 0)))


def cone_top(lump, x, y):
    return lump.height * np.maximum(1 - np.hypot(*own_axes(lump, x, y)), 0)


def true_top(lump, x, y):
    return (ellipsoid_top if lump.outline else block_top)(lump, x, y)


def mapper_of(bodies, top=true_top, config=CONFIG, around=0.0):
    """Its depth covers 0.7 m each way from that belt coordinate. No `top`: no depth."""
    mapper = Mapper(config, lambda: -99)
    for travel in (-0.1 - around, 0.3 - around, 0.7 - around) if top else ():
        x, y = np.mgrid[0:0.6025:0.005, -0.0475:0.85:0.005]
        heights = np.max([0 * x, *(top(each, x - travel, y) for each in bodies)], axis=0)
        mapper.depth.add(Surface(0.0, -0.0475, 0.005, heights.astype(np.float32)), travel)
    return mapper


def strip_of(bodies, unlabelled=(), top=true_top, config=CONFIG, around=0.0, seen_from=-0.7):
    rows = rows_between(around + seen_from, around + 0.7)
    cells = mapper_of([*bodies, *unlabelled], top, config, around).draw(rows, bodies)
    return packed(0.0, 0.0, int(rows[0]), cells)


def map_of(bodies, config=CONFIG, **options):
    height_map = HeightMap(config)
    height_map.add(strip_of(bodies, config=config, **options))
    return height_map
