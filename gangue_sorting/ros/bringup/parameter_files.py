"""ROS parameter files and arguments, read before ROS starts."""

import argparse
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.yaml_file import KeyPath, read_yaml

SECTION = "ros__parameters"


class Setting(NamedTuple):
    nodes: str  # a full node name, in which * is one level and ** any number
    name: str
    value: Any
    place: str

    def is_for(self, node: str) -> bool:
        wildcards = {"**": "(/\\w+)*", "*": "/\\w+"}
        levels = filter(None, self.nodes.split("/"))
        pattern = "".join(wildcards.get(level, "/" + re.escape(level)) for level in levels)
        return re.fullmatch(pattern, node) is not None


def read_parameter_file(path: Path) -> list[Setting]:
    file = read_yaml(path)

    def settings(values: Any, keys: KeyPath) -> Iterator[Setting]:
        names = list(map(str, keys))
        if isinstance(values, Mapping):
            for key, inner in values.items():
                yield from settings(inner, (*keys, key))
        elif SECTION in names[1:-1]:
            split = names.index(SECTION)
            nodes, name = "/".join(names[:split]), ".".join(names[split + 1 :])
            yield Setting(nodes, name, values, file.place(keys))
        elif values is not None:
            raise InputError(
                f"{file.place(keys)}: a parameter belongs under a node's name and `{SECTION}`, "
                f"as in `allocator: {{{SECTION}: {{strategy: fifo}}}}`. Is this file a config?"
            )

    return list(settings(file.values, ()))


@dataclass(frozen=True)
class RosArguments:
    """What follows --ros-args."""

    name: str
    namespace: str
    parameters: dict[str, Any]  # those from the command line are text


def parse_ros_arguments(words: Sequence[str], name: str) -> RosArguments:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("-r", "--remap", action="append", default=[])
    # One list, as the later of two settings counts.
    parser.add_argument("-p", "--param", action="append", default=[], dest="given")
    parser.add_argument("--params-file", action="append", dest="given", type=Path)
    found = parser.parse_known_args([word for word in words if word != "--"])[0]
    remaps = [rule.partition(":=")[::2] for rule in reversed(found.remap)]  # the first counts
    special = {key.rpartition(":")[2]: value for key, value in remaps}
    name, namespace = special.get("__node", special.get("__name", name)), special.get("__ns", "/")
    full = f"{namespace.rstrip('/')}/{name}"
    parameters: dict[str, Any] = {}
    for given in found.given:
        if isinstance(given, Path):
            parameters |= {s.name: s.value for s in read_parameter_file(given) if s.is_for(full)}
            continue
        key, assigns, value = given.partition(":=")
        if not assigns:
            raise InputError(f"-p {given}: write it as NAME:=VALUE")
        node, _, key = key.rpartition(":")
        if node in ("", name):
            parameters[key] = re.sub(r"^(['\"])(.*)\1$", r"\2", value.removesuffix("...\n").strip())
    return RosArguments(name, namespace, parameters)
