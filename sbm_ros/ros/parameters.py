"""Parameters that are described and checked. Thresholds can be changed while a node runs."""

import difflib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.exceptions import ParameterException
from rclpy.node import Node

from sbm_ros.core.errors import SbmError
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.graph import PARAMETERS
from sbm_ros.ros.params_file import as_text
from sbm_ros.tracking.head_pose import HEAD_FRAME, check_frame

if TYPE_CHECKING:
    from sbm_ros.core.camera import Camera
    from sbm_ros.localization.model import Model
    from sbm_ros.vision.framing import Framing

Value = TypeVar("Value", int, float, str, bool, list[int])

_KINDS = {
    int: "a whole number",
    float: "a number",
    str: "text",
    bool: "true or false",
    list: "a list of whole numbers",
}


@dataclass(frozen=True)
class LiveParameter:
    """One that may be set while its node runs."""

    checked: Callable[[Any], Any]
    """Gives the value to use, or raises `SbmError`."""
    on_change: Callable[[Any], None]


class ParameterNode(Node):
    """A node that applies the changes to its live parameters."""

    def __init__(self, name: str, models: dict[Path, "Model"], **options: Any) -> None:
        """`models` are those that this process has loaded, by their paths."""
        super().__init__(name, **options)
        self.models = models
        self.live_parameters: dict[str, LiveParameter] = {}
        self.add_on_set_parameters_callback(partial(apply_changes, self.live_parameters))


def declare(
    node: ParameterNode,
    name: str,
    default: Value,
    description: str,
    limits: tuple[float, float] | None = None,
    choices: Sequence[str] = (),
    on_change: Callable[[Value], None] | None = None,
    numbers: bool = False,
    validate: Callable[[Value], object] | None = None,
) -> Value:
    """The parameter's value, of the type of `default`. `limits` are inclusive.

    It is read-only, unless there is an `on_change` to give a new value to. With `numbers`,
    text may be given as a whole number or a list of them. `validate` raises `SbmError` for a
    value of the right type that is no use.
    """
    kind = type(default)
    allowed = f"one of {', '.join(choices)}" if choices else _KINDS[kind]
    # The type is checked here, because rclpy would refuse 2 where 2.0 is meant.
    descriptor = ParameterDescriptor(
        description=description, read_only=on_change is None, dynamic_typing=True
    )
    if limits is not None:
        low, high = limits
        allowed += f" from {low:g} to {high:g}"
        if kind is float:
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
        else:
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    if choices:
        descriptor.additional_constraints = allowed
    refusal = SbmError(f"The parameter {name} must be {allowed}", f"Correct it. {description}")
    try:
        if not node.has_parameter(name):  # two inputs of one node may share it
            node.declare_parameter(name, default, descriptor)
    except ParameterException as error:
        raise refusal from error

    def checked(value: Any) -> Any:
        """`value` as a `kind`, if it is allowed."""
        if kind is float and type(value) is int:
            value = float(value)
        elif kind is list and isinstance(value, Sequence) and not isinstance(value, str):
            value = list(value)
        elif numbers and not isinstance(value, str | bool | float | None):
            value = as_text(value)
        items = value if isinstance(value, list) else [value]
        wrong = (
            type(value) is not kind
            or (kind is list and any(type(item) is not int for item in items))
            or (limits and not all(limits[0] <= item <= limits[1] for item in items))
            or (choices and value not in choices)
        )
        if wrong:
            raise refusal
        try:
            if validate is not None:
                validate(value)
        except SbmError as error:
            raise SbmError(f"The parameter {name} is wrong: {error.cause}", error.remedy) from None
        return value

    value: Value = checked(node.get_parameter(name).value)
    if on_change is not None:
        node.live_parameters[name] = LiveParameter(checked, on_change)
    return value


def apply_changes(live: Mapping[str, LiveParameter], parameters: list[Any]) -> SetParametersResult:
    """Answer a request to set `parameters`. If one is refused, none is changed."""
    asked = [(live[new.name], new.value) for new in parameters if new.name in live]
    try:
        changes = [(parameter.on_change, parameter.checked(value)) for parameter, value in asked]
    except SbmError as error:
        return SetParametersResult(successful=False, reason=str(error))
    for on_change, value in changes:
        on_change(value)
    return SetParametersResult(successful=True)


def check_unknown(node: ParameterNode) -> Check | None:
    """A warning of the parameters that were given to `node`, and that none of our nodes has."""
    given = getattr(node, "_parameter_overrides", ())  # rclpy has no public list of them
    unknown = [
        name
        for name in given
        if not (node.has_parameter(name) or name in PARAMETERS or name.startswith("qos_overrides."))
    ]
    if not unknown:
        return None
    known = sorted({*node.get_parameters_by_prefix(""), *PARAMETERS})
    faults = (
        SbmError(
            f"The parameter {name} is unknown, and is ignored",
            f"The nearest name is {difflib.get_close_matches(name, known, 1, 0)[0]}",
        )
        for name in unknown
    )
    return Check("parameters", Level.WARN, " ".join(map(str, faults)))


def declare_path(node: ParameterNode, name: str, description: str) -> Path | None:
    """A file's path. None if it is left empty."""
    text = declare(node, name, "", description)
    return Path(text).expanduser() if text else None


def declare_head_frame(node: ParameterNode) -> str:
    """The name of the head's frame."""
    name = declare(node, "frame_id", HEAD_FRAME, "The head's frame: x forward, y left, z up")
    check_frame(name)
    return name


def declare_framing(node: ParameterNode) -> "Framing":
    """What is done to each picture before it is used."""
    from sbm_ros.vision.framing import FLIPS, Framing  # the audio nodes have no use for it

    crop = "The part to use: left, right, top, bottom, or LEFT,TOP,WIDTH,HEIGHT in pixels"
    return Framing(
        crop=declare(node, "image_crop", "", crop, numbers=True),
        rotate=declare(
            node, "image_rotate", 0, "Then turn it clockwise by 90, 180 or 270", (0, 270)
        ),
        flip=declare(node, "image_flip", "none", "Then mirror it", choices=FLIPS),
    )


def declare_model(node: ParameterNode) -> "Model":
    """The model, which must be given."""
    path = declare_path(node, "model", "The file from `sbm train`, or a head file")
    if path is None:
        raise SbmError(
            "No model was given",
            "Set the parameter model to a file from `sbm train`, or a head file",
        )
    return _load_model(node, path)


def declare_model_camera(node: ParameterNode) -> "Camera | None":
    """The camera of the model, if one is given."""
    path = declare_path(node, "model", "Its camera is used until a calibrated CameraInfo arrives")
    return None if path is None else _load_model(node, path).camera


def _load_model(node: ParameterNode, path: Path) -> "Model":
    from sbm_ros.localization.model_file import load_model  # audio_input has no use for it

    if path not in node.models:
        node.models[path] = load_model(path)
    return node.models[path]
