"""The shipped rqt perspective, for a cell in any namespace and with any number of arms."""

import re

from gangue_sorting.cell.resources import share_dir


def perspective(namespace: str, arms: int) -> str:
    text = (share_dir() / "config" / "plant.perspective").read_text(encoding="utf-8")
    fields = ("set_point", "position")
    curves = [f"/arm_{arm + 1}/state/x/{field}" for arm in range(arms) for field in fields]
    text = re.sub(r"\['/arm_1/state/x/set_point.*?]", repr(curves), text)
    return re.sub(r"'/(?=[a-z])", f"'{namespace.rstrip('/')}/", text)


def needs(text: str) -> tuple[set[str], set[str]]:
    """The topics that it plots, and the nodes whose parameters it shows."""
    topics = re.findall(r"'((?:/\w+)*/(?:arm_\d/state|gap|belt_state|score))/", text)
    return {*topics}, {*re.findall(r"'((?:/\w+)*/(?:allocator|arm_\d))'", text)}
