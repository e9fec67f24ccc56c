"""ROS parameters, made from the declarations of Settings and NodeSettings."""

import difflib
import sys
from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ice_ros.declarations import Declaration, declarations, override
from ice_ros.errors import SettingsError
from ice_ros.estimation.settings import Settings
from ice_ros.node.settings import NodeSettings

_DECLARATIONS = declarations(Settings) | declarations(NodeSettings)
_LIKELY, _ALL_BUT_CERTAIN = 0.8, 0.9  # likeness to one of our names; base_frame_id has 0.87, and antena_x_m 0.95
_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


class Parameters:
    """The settings in force."""

    def __init__(self, node: Node, on_change: Callable[[], None]) -> None:
        given = {
            name: parameter.value
            # rclpy's public way to see the overrides, by declaring them all, fails on an empty list.
            for name, parameter in node._parameter_overrides.items()
            if not name.startswith(_OWNED_BY_ROS)
        }
        _pass_over(node, [name for name in given if name not in _DECLARATIONS])
        own, rest = _split({name: value for name, value in given.items() if name in _DECLARATIONS})
        self.node = override(NodeSettings(), own)
        self.estimator = Settings.from_preset(self.node.preset, rest)
        self._on_change = on_change

        for settings in (self.estimator, self.node):
            for name, declaration in declarations(settings).items():
                value = _ros_value(getattr(settings, name))
                node.declare_parameter(name, value, _descriptor(declaration), ignore_override=True)
        node.add_pre_set_parameters_callback(lambda parameters: [_in_declared_type(one) for one in parameters])
        node.add_on_set_parameters_callback(self._check)
        node.add_post_set_parameters_callback(self._apply)

    def changed(self) -> list[str]:
        """What differs from the defaults."""
        return [
            f"{name}={value}"
            for settings in (self.estimator, self.node)
            for name, declaration in declarations(settings).items()
            if (value := getattr(settings, name)) != declaration.default
        ]

    def _with(self, parameters: list[Parameter]) -> tuple[NodeSettings, Settings]:
        own, rest = _split({one.name: one.value for one in parameters if one.name in _DECLARATIONS})
        return override(self.node, own), override(self.estimator, rest)

    def _check(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            self._with(parameters)
        except SettingsError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _apply(self, parameters: list[Parameter]) -> None:
        self.node, self.estimator = self._with(parameters)
        self._on_change()


def _pass_over(node: Node, names: list[str]) -> None:
    """A launch tree hands every node the others' parameters too, in `/**` files and by -p, so few are mistakes."""
    others = []
    for name in sorted(names):
        meant = difflib.get_close_matches(name, _DECLARATIONS, n=1, cutoff=_LIKELY)
        if not meant:
            others.append(name)
            continue
        question = f"unknown setting {name!r}: did you mean {meant[0]}?"
        typed = any(argument.startswith(f"{name}:=") for argument in sys.argv)
        if typed and difflib.get_close_matches(name, meant, cutoff=_ALL_BUT_CERTAIN):
            raise SettingsError(question)
        node.get_logger().warning(f"{question} It is not applied")
    if others:
        node.get_logger().info(f"not applied, since they are no settings of this node: {', '.join(others)}")


def _split(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Values for NodeSettings, and values for Settings."""
    values = {name: () if value is None else value for name, value in values.items()}  # ROS reads [] as no value
    own = {name: value for name, value in values.items() if name in declarations(NodeSettings)}
    return own, {name: value for name, value in values.items() if name not in own}


def _in_declared_type(parameter: Parameter) -> Parameter:
    """Lets `ros2 param set` take 15 for 15.0. A value that does not parse is refused later, with the reason."""
    try:
        return Parameter(parameter.name, value=_ros_value(_DECLARATIONS[parameter.name].parse(parameter.value)))
    except (KeyError, SettingsError):
        return parameter


def _ros_value(value: Any) -> Any:
    """An empty list has no type in ROS, so one empty text stands for it."""
    return list(value or [""]) if isinstance(value, tuple) else value


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(description=declaration.description, read_only=not declaration.live)
    if declaration.choices:
        descriptor.additional_constraints = f"one of: {', '.join(declaration.choices)}"
    if declaration.limits:
        low, high = declaration.limits
        if isinstance(declaration.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    return descriptor
