"""Parameters that may change while the cell runs."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter

from gangue_sorting.model.geometry import AXES
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.schema.motion import STRATEGIES, Gains


def offer_gains(node: CellNode, apply: Callable[[int, Gains], None]) -> None:
    """`x.position_p` and so on, with the descriptions and ranges of the config's own keys."""
    gains: dict[str, Gains] = {axis: getattr(node.config.control, axis) for axis in AXES}
    for axis in AXES:
        for key, schema in Gains.model_json_schema()["properties"].items():
            bounds = FloatingPointRange(
                from_value=float(schema["minimum"]), to_value=float(schema["maximum"])
            )
            descriptor = ParameterDescriptor(
                description=schema["description"], floating_point_range=[bounds]
            )
            node.ros.declare_parameter(f"{axis}.{key}", getattr(gains[axis], key), descriptor)

    def changed(values: Mapping[str, Any]) -> dict[str, Gains]:
        result: dict[str, Gains] = {}
        for name, value in values.items():
            axis, _, key = name.partition(".")
            if axis in gains:
                try:
                    result[axis] = Gains(
                        **result.get(axis, gains[axis]).model_dump() | {key: value}
                    )
                except ValidationError as error:
                    raise ValueError(f"{name}: {error.errors()[0]['msg']}") from None
        return result

    def commit(values: Mapping[str, Any]) -> None:
        for axis, new in changed(values).items():
            gains[axis] = new
            apply(AXES.index(axis), new)

    node.ros.add_pre_set_parameters_callback(_whole_numbers_as_floats)
    _guard(node, changed, commit)
    # A value given at start-up, with --ros-args, takes effect like any other.
    names = [f"{axis}.{key}" for axis in AXES for key in Gains.model_fields]
    commit({parameter.name: parameter.value for parameter in node.ros.get_parameters(names)})


def offer_strategy(node: CellNode, apply: Callable[[str], None]) -> None:
    choices = f"one of {', '.join(STRATEGIES)}"
    descriptor = ParameterDescriptor(
        description=f"Who picks what: {choices}. Committed picks are finished first.",
        additional_constraints=choices,
    )
    node.ros.declare_parameter("strategy", node.config.planning.strategy, descriptor)

    def attempt(values: Mapping[str, Any]) -> None:
        if "strategy" in values:
            apply(values["strategy"])

    # Only the allocator knows whether a strategy suits this cell, and it changes nothing if not.
    _guard(node, attempt, lambda values: None)


def _whole_numbers_as_floats(parameters: list[Parameter]) -> list[Parameter]:
    return [
        Parameter(given.name, value=float(given.value)) if type(given.value) is int else given
        for given in parameters
    ]


def _guard(
    node: CellNode,
    check: Callable[[Mapping[str, Any]], object],
    commit: Callable[[Mapping[str, Any]], None],
) -> None:
    """`check` refuses with ValueError. Both run between two ticks of the loop."""

    def on_set(parameters: list[Parameter]) -> Any:
        try:
            with node.lock:
                check({given.name: given.value for given in parameters})
        except ValueError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def after_set(parameters: list[Parameter]) -> None:
        with node.lock:
            commit({given.name: given.value for given in parameters})

    node.ros.add_on_set_parameters_callback(on_set)
    node.ros.add_post_set_parameters_callback(after_set)
