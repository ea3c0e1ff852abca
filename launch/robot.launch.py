"""The pipeline on a robot: on its drivers' topics, or on its sound card and webcam."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from sbm_ros.runner import launch_arguments, launching


def start(context):
    return launching.pipeline(context, launch_arguments.is_true(context, "use_sim_time"))


def generate_launch_description():
    return LaunchDescription(
        [
            *launch_arguments.pipeline_arguments(),
            *launch_arguments.device_arguments(),
            launch_arguments.argument("use_sim_time", "false", "Follow /clock, as in a simulator"),
            OpaqueFunction(function=start),
        ]
    )
