"""Parameters that may change while the cell runs."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter

from gangue_sorting.cell.strategy_names import registered_strategies
from gangue_sorting.components import topics
from gangue_sorting.model.geometry import AXES
from gangue_sorting.model.status import ParameterChange
from gangue_sorting.ros.bringup.arguments import checked_parameter
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.schema.motion import Gains


def offer_gains(node: CellNode, apply: Callable[[int, Gains], None]) -> None:
    """`x.position_p` and so on, with the descriptions and ranges of the config's own keys."""
    gains: dict[str, Gains] = {axis: getattr(node.config.control, axis) for axis in AXES}
    offered = {}
    for axis, (key, schema) in product(AXES, Gains.model_json_schema()["properties"].items()):
        bounds = FloatingPointRange(
            from_value=float(schema["minimum"]), to_value=float(schema["maximum"])
        )
        about = ParameterDescriptor(
            description=schema["description"], floating_point_range=[bounds]
        )
        offered[f"{axis}.{key}"] = getattr(gains[axis], key), about

    def commit(name: str, value: float) -> None:
        axis, _, key = name.partition(".")
        gains[axis] = gains[axis].model_copy(update={key: value})
        apply(AXES.index(axis), gains[axis])

    node.ros.add_pre_set_parameters_callback(_whole_numbers_as_floats)
    _offer(node, offered, commit)


def offer_strategy(
    node: CellNode, apply: Callable[[str], None], in_force: Callable[[], str]
) -> None:
    """The parameter follows `in_force`, which changes by itself when a plug-in fails."""

    def follow() -> None:
        if (name := in_force()) != node.ros.get_parameter("strategy").value:
            node.ros.set_parameters([Parameter("strategy", value=name)])

    choices = f"one of {', '.join(registered_strategies())}"
    about = ParameterDescriptor(
        description=f"Who picks what: {choices}. Committed picks are finished first.",
        additional_constraints=choices,
    )
    _offer(node, {"strategy": (node.config.planning.strategy, about)}, lambda _, name: apply(name))
    node.ros.create_timer(0.5, follow)


def _whole_numbers_as_floats(parameters: list[Parameter]) -> list[Parameter]:
    return [
        Parameter(given.name, value=float(given.value)) if type(given.value) is int else given
        for given in parameters
    ]


def _offer(
    node: CellNode, offered: Mapping[str, tuple[Any, Any]], commit: Callable[[str, Any], None]
) -> None:
    """`offered`: each one's value in the config, and its descriptor."""
    memory = node.checkpoint("parameters")
    earlier = memory.load() or {}  # of the node that this one replaces
    values = {name: value for name, (value, _) in offered.items()}

    def on_set(parameters: list[Parameter]) -> Any:
        try:
            for given in (each for each in parameters if each.name in offered):
                checked_parameter(node.config, given.name, given.value)
        except ValueError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def after_set(parameters: list[Parameter]) -> None:
        with node.lock:  # between two ticks of the loop
            for name, value in ((p.name, p.value) for p in parameters if p.name in offered):
                if value != values[name]:
                    commit(name, value)
                    values[name] = value
                    memory.save(values)
                    change = ParameterChange(node.clock(), node.name, name, str(value))
                    node.publish(topics.PARAMETERS, change)

    node.ros.add_on_set_parameters_callback(on_set)
    node.ros.add_post_set_parameters_callback(after_set)
    for name, (value, about) in offered.items():
        node.ros.declare_parameter(name, earlier.get(name, value), about, bool(earlier))
