"""Train on a simulated head, then play the demo's story, as a bag, through the nodes."""

from launch import LaunchDescription
from launch.actions import ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.substitutions import ExecutableInPackage

from sbm_ros.runner import launch_arguments, launching
from sbm_ros.tracking.head_pose import BASE_FRAME


def sbm(*arguments, on_exit=None):
    command = [ExecutableInPackage("sbm", "sbm_ros"), *arguments]
    return ExecuteProcess(cmd=command, name="sbm", output="screen", on_exit=on_exit)


def start(context):
    folder, namespace = (context.launch_configurations[name] for name in ("folder", "namespace"))

    def play(prepared, _context):
        if prepared.returncode != 0:
            return [Shutdown(reason="the demo's model and bag could not be made")]
        model, bag = f"{folder}/model.npz", f"{folder}/scene"
        return [
            sbm("run", model, "--bag", bag, "--namespace", namespace, "--fixed-frame", BASE_FRAME)
        ]

    return [*launching.rviz(context), sbm("demo", "--prepare-only", "-o", folder, on_exit=play)]


def generate_launch_description():
    return LaunchDescription(
        [
            launch_arguments.argument("folder", "sbm_demo", "Where the demo's files go"),
            *launch_arguments.view_arguments(),
            OpaqueFunction(function=start),
        ]
    )
