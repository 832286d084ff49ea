"""Turns launch arguments, or the same names as a node's parameters, into a request."""

import difflib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import COMMAND_LINE, load_config
from gangue_sorting.cell.strategy_names import registered_strategies, why_unknown
from gangue_sorting.components.table import NodeSpec, cell_nodes
from gangue_sorting.inputs.streams import sample_stream
from gangue_sorting.model.geometry import AXES
from gangue_sorting.ros.bringup.locks import ros_namespace
from gangue_sorting.ros.bringup.manifest import Request
from gangue_sorting.ros.bringup.parameter_files import Setting, read_parameter_file
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.motion import Gains, chase_complaint
from gangue_sorting.schema.web import USUAL_PORT

LOG_LEVELS = ("debug", "info", "warn", "error", "fatal")
NO_STREAM = "none"
MOCK_NAMES = ("use_mock_hardware", "use_fake_hardware")  # as ros2_control says now, and said before
NO_SIM_TIME = "use_sim_time is not supported: the drives run in real time, and so does the mock"
GAINS = tuple(f"{axis}.{key}" for axis in AXES for key in Gains.model_fields)
PARAMETERS = {"allocator": ("strategy",), "arm": GAINS}  # by executable

Given = Mapping[str, Any]


class Launch(NamedTuple):
    request: Request
    out: Path | None
    namespace: str
    log_level: str
    parameters: dict[str, dict[str, Any]]  # by node


def stream_for(config: Config, mock: bool, given: Path | None) -> Path | None:
    """A mock run plays the sample stream unless it is given another, or told to play none."""
    if not mock:
        return given
    if given is None:
        return sample_stream(config)
    return None if str(given) == NO_STREAM else given


def truth(given: Given, name: str, default: bool = False) -> bool:
    text = str(given.get(name, "")).lower()
    if text not in ("true", "false", "1", "0", ""):
        raise InputError(f"{name}:={given[name]}: use true or false")
    return text in ("true", "1") if text else default


def asks_for_mock(given: Given, default: bool = False) -> bool:
    """Either name will do. A slip in it is refused, as launch would pass over it in silence."""
    stated = [truth(given, name) for name in MOCK_NAMES if given.get(name, "") != ""]
    if any(stated):
        return True
    for name, value in given.items():
        gist = re.sub(r"^use|[^a-z]", "", name.lower())
        meant = gist in ("mock", "fake", "mockhw", "fakehw") or difflib.get_close_matches(
            gist, ("mockhardware", "fakehardware"), cutoff=0.8
        )
        if meant and str(value).lower() in ("true", "1"):
            raise InputError(f"{name}:={value} is unknown here; did you mean {MOCK_NAMES[0]}?")
    return default and not stated


def path(given: Given, name: str) -> Path | None:
    return Path(str(given[name])).expanduser() if given.get(name) else None


def words(given: Given, name: str) -> list[str]:
    """From a list, or from between commas."""
    value = given.get(name) or ""
    items = value if isinstance(value, list) else str(value).strip("[]").split(",")
    return [word for item in items if (word := str(item).strip(" '\""))]


def config_of(given: Given, strategy: str = "") -> Config:
    files = [Path(name).expanduser() for name in words(given, "config")]
    try:
        return load_config(files, {"planning": {"strategy": strategy}} if strategy else {})
    except InputError as error:
        raise InputError(str(error).replace(COMMAND_LINE, f"strategy:={strategy}")) from None


def request_of(given: Given, strategy: str = "") -> Request:
    if truth(given, "use_sim_time"):
        raise InputError(NO_SIM_TIME)
    mock, config = asks_for_mock(given), config_of(given, strategy)
    if not mock and given.get("stream"):
        raise InputError(f"stream:={given['stream']} needs use_mock_hardware:=true")
    return Request(
        config=config,
        mock=mock,
        autostart=truth(given, "autostart", default=mock),
        stream=stream_for(config, mock, path(given, "stream")),
        respawn=truth(given, "use_respawn"),
        without=tuple(words(given, "without")),
    )


def namespace_of(given: Given) -> str:
    """`ros_namespace` is what PushRosNamespace sets. As for any node, a leading / ignores it."""
    own = given.get("namespace", "")
    pushed = "" if own.startswith("/") else given.get("ros_namespace") or ""
    return ros_namespace(f"{pushed.strip('/')}/{own.strip('/')}")


def plan_launch(given: Given) -> Launch:
    """`given`: every launch configuration, whoever set it."""
    level, namespace = given["log_level"].lower(), namespace_of(given)
    if level not in LOG_LEVELS:
        raise InputError(f"log_level:={given['log_level']}: use one of {', '.join(LOG_LEVELS)}")
    request, settings = _with_a_mocks_page(request_of(given, given["strategy"])), []
    for shared in given.get("global_params") or ():  # from SetParameter and SetParametersFromFile
        if isinstance(shared, tuple):
            settings.append(Setting("/**", shared[0], shared[1], "SetParameter"))
        else:
            settings += read_parameter_file(Path(shared))
    if file := path(given, "params_file"):
        settings += read_parameter_file(file)
    if given["strategy"]:
        settings.append(Setting("allocator", "strategy", request.config.planning.strategy, ""))
    parameters = node_parameters(request, namespace, settings)
    return Launch(request, path(given, "out"), namespace, level, parameters)


def _with_a_mocks_page(request: Request) -> Request:
    """Unless its config names `web.port`, if only as null."""
    web = request.config.web
    if not request.mock or "port" in web.model_fields_set:
        return request
    config = request.config.model_copy(update={"web": web.model_copy(update={"port": USUAL_PORT})})
    return request.model_copy(update={"config": config})


def node_parameters(
    request: Request, namespace: str, settings: Sequence[Setting]
) -> dict[str, dict[str, Any]]:
    """Checked. A file may name a node in full, or from the cell's namespace."""
    found: dict[str, dict[str, Any]] = {}
    for node in cell_nodes(request.config, request.mock):
        names = f"{namespace.rstrip('/')}/{node.name}", f"/{node.name}"
        own = found[node.name] = {}
        for setting in (each for each in settings if any(map(each.is_for, names))):
            try:
                own |= _checked(request.config, node, setting)
            except ValueError as error:
                raise InputError(f"{setting.place}: {error}") from None
    return found


def _checked(config: Config, node: NodeSpec, setting: Setting) -> dict[str, Any]:
    _, name, value, _ = setting
    known = PARAMETERS.get(node.executable, ())
    if name == "use_sim_time":
        if str(value).lower() not in ("false", "0"):
            raise ValueError(NO_SIM_TIME)
        return {}
    if name not in known:
        if setting.nodes.endswith("*"):
            return {}  # it may be for the user's own nodes
        near = difflib.get_close_matches(name, known, 1)
        hint = f"did you mean {near[0]}?" if near else "a config's keys go in `config`"
        raise ValueError(f"{node.name} has no parameter {name}; {hint}")
    return {name: checked_parameter(config, name, value)}


def checked_parameter(config: Config, name: str, value: Any) -> str | float:
    """A strategy or a gain. Raises ValueError for a bad one."""
    if name == "strategy":
        # Whoever can set a parameter must not be able to have just any module imported.
        if value not in (*(names := registered_strategies()), config.planning.strategy):
            raise ValueError(f"unknown strategy {value!r}; choose from {', '.join(names)}")
        if complaint := why_unknown(value) or chase_complaint(value, config.planning.trajectory):
            raise ValueError(complaint)
        return str(value)
    key = name.partition(".")[2]
    try:
        return float(getattr(Gains.model_validate({key: value}), key))
    except ValidationError as error:
        raise ValueError(f"{name} is {value!r}: {error.errors()[0]['msg']}") from None
