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
from sim.bench_run import Bench, config_with, lump

from gangue_sorting.cli.main import main

FILES = Path(__file__).parent / "files"  # of the first release, commit 3e9299a
SECOND_FILES = FILES.with_name("second_files")  # of commit 6cd7843
RELEASES = (FILES, SECOND_FILES)


def listing(name, release=FILES):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def entries(name, section):
    """Of every release: each entry of that section, as the test parameters `key, released`."""
    return [
        pytest.param(key, released, id=f"{release.name}:{key}")
        for release in RELEASES
        for key, released in listing(name, release)[section].items()
    ]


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


def plc_registers():
    """The input registers after each step of a PLC's day, by number, as its program has them."""
    stream = [lump(1.0), lump(2.0, y=0.6, mass=50.0), lump(3.0, mass=4.0), lump(100.0)]
    cell, found = Bench(config_with(plc={"tcp_port": 5020}), stream, autostart=False), {}

    def read(step, state, addresses=range(5)):
        cell.until(lambda: cell.plc.inputs()[0] == state)
        cell.wait(0.2)
        found[step] = {address: cell.plc.inputs()[address] for address in addresses}

    def give(step, command, state):
        assert cell.plc.write(0, 0) and cell.plc.write(0, command)
        read(step, state)

    cell.wait(2)
    read("at first", 2)
    give("start, out of turn", 2, 2)
    give("reset", 1, 4)
    give("start", 2, 6)
    cell.wait(14)
    read("after three lumps", 6, range(6, 18))
    life = cell.plc.inputs()[5]
    cell.wait(1)
    found["life counter, a second"] = round((cell.plc.inputs()[5] - life) / 5) * 5
    give("stop", 3, 2)
    give("abort", 8, 9)
    give("clear", 9, 2)
    cell.inject("drive-alarm", arm=1)
    read("an alarm in arm 2", 9, (0, 1, 2, 9))
    found["takes"] = {"heartbeat": cell.plc.write(1, 77), "command 10": cell.plc.write(0, 10)}
    return as_json(found)


def run_contents(run):
    """All that the reader gives of a run folder; of the long tables, each column's sum."""
    tables = {}
    for name in ("trace.csv", "tracking.csv"):
        rows = [row for chunk in run.numbers(name) for row in chunk.tolist()]
        sums = [round(sum(column), 4) for column in zip(*rows, strict=True)]
        tables[name] = {"rows": len(rows), "sums": sums}
    return as_json({"summary": run.summary, "picks": run.picks(), "events": run.events()} | tables)
