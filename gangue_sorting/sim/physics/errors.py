"""Kept apart from the video, as it is also needed where MuJoCo does not import."""

from gangue_sorting.cell.errors import InputError


def cannot_render(error: Exception) -> InputError:
    cause = str(error).strip().partition("\n")[0]
    return InputError(
        f"--video: MuJoCo cannot render here ({cause}). "
        "On Debian or Ubuntu: apt-get install libosmesa6, and leave MUJOCO_GL unset"
    )
