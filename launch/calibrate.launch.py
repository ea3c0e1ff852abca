"""Record a training set from the robot's own microphones and camera."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from sbm_ros.core.errors import SbmError
from sbm_ros.ros.params_file import framing_in, parameters_of
from sbm_ros.runner import launch_arguments, launching
from sbm_ros.vision.marker import DEFAULT_SIZE

LENGTHS = {
    "marker_size": (DEFAULT_SIZE, "The side of the marker's black square, in metres"),
    "offset_right": (0, "Metres from its centre to the loudspeaker, as you face the sheet"),
    "offset_up": (0, "The same, upwards"),
}


def values_of(parameters):
    """Wrapped, so that launch takes no text for a number."""
    return {
        name: ParameterValue(value, value_type=str if isinstance(value, str) else None)
        for name, value in parameters.items()
    }


def start(context):
    values = context.launch_configurations
    parameters = {name: ParameterValue(values[name]) for name in ("dataset", "camera")}
    parameters |= {
        name: launch_arguments.is_true(context, name) for name in ("from_faces", "use_sim_time")
    }
    for name in LENGTHS:
        try:
            parameters[name] = float(values[name])
        except ValueError:
            raise SbmError(f"{name}:={values[name]} is not a number", "Give metres") from None
    file, namespace = launch_arguments.params_file(context), values["namespace"]
    # Calibration must hear and see just what the robot will.
    inputs = parameters_of(file, "audio_input", namespace)
    parameters |= values_of(
        framing_in(file, namespace) | launch_arguments.input_parameters(context)
    )
    nodes = {"calibrator": [values_of(inputs), str(file), parameters]}
    nodes |= {
        name: [str(file), values_of(own)] for name, own in launch_arguments.devices(context).items()
    }
    started = [
        Node(
            package="sbm_ros",
            executable=name,
            name=name,
            namespace=namespace,
            parameters=own,
            remappings=list(launch_arguments.driver_topics(context).items()),
            output="screen",
        )
        for name, own in nodes.items()
    ]
    return [*started, *launching.rviz(context, parameters["use_sim_time"], {"overlay": "coverage"})]


def generate_launch_description():
    return LaunchDescription(
        [
            launch_arguments.argument("dataset", "calibration", "The folder to fill, or to add to"),
            launch_arguments.argument(
                "from_faces", "false", "Use someone who talks, and no marker"
            ),
            *(
                launch_arguments.argument(name, str(value), text)
                for name, (value, text) in LENGTHS.items()
            ),
            launch_arguments.argument("camera", "", "A camera's YAML, in place of its CameraInfo"),
            launch_arguments.argument("use_sim_time", "false", "Follow /clock, as in a simulator"),
            *launch_arguments.driver_arguments(),
            *launch_arguments.device_arguments(),
            *launch_arguments.view_arguments(),
            OpaqueFunction(function=start),
        ]
    )
