"""Describes what users rely on, in the shape of the listings in files/."""

import argparse
import ast
import dataclasses
import importlib
import inspect
import json
from pathlib import Path
from unittest import mock

import pytest

from gangue_sorting.cli.main import main

FILES = Path(__file__).parent / "files"


def listing(name):
    return json.loads((FILES / f"{name}.json").read_text(encoding="utf-8"))


def as_json(value):
    """NaN becomes None, so that it equals itself."""

    def plain(item):
        return dataclasses.asdict(item) if dataclasses.is_dataclass(item) else str(item)

    return json.loads(json.dumps(value, default=plain), parse_constant=lambda _: None)


def broken(released, now, place=""):
    """Each released value that is gone or changed. A mapping may have gained keys."""
    if isinstance(released, list) and isinstance(now, list) and len(released) == len(now):
        released, now = dict(enumerate(released)), dict(enumerate(now))
    if not (isinstance(released, dict) and isinstance(now, dict)):
        return [] if released == now else [f"{place}: was {released!r}, is {now!r}"]
    found = []
    for key, value in released.items():
        inner = f"{place}/{key}"
        found += broken(value, now[key], inner) if key in now else [f"{inner}: gone"]
    return found


def command_options(command):
    """The options of `gangue-sorting COMMAND`, from the parser that it builds."""
    stop = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with stop as parse, pytest.raises(SystemExit):
        main([command])
    return _options(parse.call_args.args[0])["subcommands"][command]


def _options(parser):
    found, position = {}, 0
    for action in parser._actions:
        if isinstance(action.choices, dict) and action.nargs == argparse.PARSER:
            found["subcommands"] = {name: _options(sub) for name, sub in action.choices.items()}
        elif action.dest != "help":
            facts = {"nargs": action.nargs, "required": action.required, "default": action.default}
            if action.choices:
                facts["choices"] = dict.fromkeys(action.choices, True)
            position += not action.option_strings
            found |= dict.fromkeys(action.option_strings or [f"argument {position}"], facts)
    return as_json(found)


def launch_defaults(launch_file):
    """Read without importing it, as the ROS wheels have no launch_ros."""
    for statement in ast.parse(launch_file.read_text()).body:
        if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == "ARGUMENTS":
            pairs = zip(statement.value.keys, statement.value.values, strict=True)
            return {name.value: ast.literal_eval(value.elts[0]) for name, value in pairs}
    return {}


def interface(name):
    """The fields and constants of `msg/Lump` or `srv/SetInService`."""
    folder, _, kind = name.partition("/")
    kind = getattr(importlib.import_module(f"gangue_sorting.{folder}"), kind)
    if folder == "srv":
        return {"request": _fields(kind.Request), "response": _fields(kind.Response)}
    return _fields(kind)


def _fields(message):
    constants = {name: getattr(message, name) for name in vars(type(message)) if name.isupper()}
    constants = {name: value for name, value in constants.items() if not name.startswith("_")}
    return message.get_fields_and_field_types() | constants


def parameters(path):
    """How `module:name` is called: each parameter's position, and its default."""
    module, _, name = path.partition(":")
    function = importlib.import_module(module)
    for part in name.split("."):
        function = getattr(function, part)
    return {
        each.name: {"position": position, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for position, each in enumerate(inspect.signature(function).parameters.values())
    }


def ros_graph(run):
    """A live cell's nodes, topics and services, by their names within its namespace."""
    ros, prefix = run.client.ros, f"{run.namespace}/"

    def within(pairs):
        return {
            name.removeprefix(prefix): types for name, types in pairs if name.startswith(prefix)
        }

    nodes = ros.get_node_names_and_namespaces()
    return {
        "nodes": {name: True for name, namespace in nodes if namespace == run.namespace},
        "topics": within(
            (name, types)
            for name, types in ros.get_topic_names_and_types()
            if _used_by_a_node(ros, name, run.namespace)
        ),
        "services": within(ros.get_service_names_and_types()),
    }


def _used_by_a_node(ros, topic, namespace):
    ends = ros.get_publishers_info_by_topic(topic) + ros.get_subscriptions_info_by_topic(topic)
    return any(end.node_namespace == namespace and end.node_name != ros.get_name() for end in ends)


def run_contents(run):
    """All that the reader gives of a run folder; of the long tables, each column's sum."""
    tables = {}
    for name in ("trace.csv", "tracking.csv"):
        rows = [row for chunk in run.numbers(name) for row in chunk.tolist()]
        sums = [round(sum(column), 4) for column in zip(*rows, strict=True)]
        tables[name] = {"rows": len(rows), "sums": sums}
    return as_json({"summary": run.summary, "picks": run.picks(), "events": run.events()} | tables)
