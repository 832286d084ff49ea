"""What `simulate --physics` sets up. MuJoCo is an optional extra, so only this imports it late."""

import os
from ctypes.util import find_library
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.grasping import Jaws
from gangue_sorting.sim.physics.errors import cannot_render
from gangue_sorting.sim.physics.shapes import as_rock
from gangue_sorting.sim.world import World


class Physics:
    """Making one raises InputError unless the twin can run, and film if it is asked to."""

    def __init__(self, config: Config, rocks: bool, seed: int, video: Path | None = None) -> None:
        if not config.solid:
            raise InputError(
                "--physics needs a gripper with a body: set gripper.opening and the keys that go "
                "with it, as config/solid.yaml does"
            )
        if find_spec("mujoco") is None:
            raise InputError('--physics needs MuJoCo. In a clone: pip install ".[physics]"')
        self._rock_seed, self._video = seed if rocks else None, None
        if video is None:
            os.environ["MUJOCO_GL"] = "disable"
            return
        # MuJoCo picks its OpenGL back end on import. OSMesa needs neither a screen nor a GPU.
        if find_library("OSMesa"):
            os.environ.setdefault("MUJOCO_GL", "osmesa")
        try:
            from gangue_sorting.sim.physics.video import Video
        except Exception as error:  # each OpenGL back end fails in its own way
            raise cannot_render(error) from None
        self._video = Video(config, video)

    def make_jaws(self, config: Config, world: World) -> list[Jaws]:
        from gangue_sorting.sim.physics.twin import Twin

        if self._rock_seed is not None:
            world.give_shape = partial(as_rock, seed=self._rock_seed)
        twin = Twin(config, world)
        if self._video:
            twin.on_step = partial(self._video.film, twin, world)
        return twin.jaws

    def close(self) -> None:
        if self._video:
            self._video.close()
