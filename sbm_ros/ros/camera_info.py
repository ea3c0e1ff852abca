"""The live camera's calibration, or the model's until a calibrated CameraInfo arrives."""

from collections.abc import Callable

from sensor_msgs.msg import CameraInfo

from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.parameters import declare_framing


class CameraInfoTopic:
    """Subscribes to `camera_info`. `on_camera` gets the camera to use, now and on a change."""

    def __init__(
        self, node: SbmNode, fallback: Camera | None, on_camera: Callable[[Camera | None], None]
    ) -> None:
        self._fallback, self._on_camera = fallback, on_camera
        self._framing = declare_framing(node)
        self._live: Camera | SbmError | None = None
        self._input = node.listen(
            CameraInfo, "camera_info", self._on_info, depth=1, latched=True, early=True
        )
        node.checks.append(self._check)
        on_camera(fallback)

    def _on_info(self, message: CameraInfo) -> None:
        before = self._live
        try:
            camera = Camera.from_camera_info(message)
            self._live = camera and self._framing.camera(camera)
        except SbmError as error:
            self._live = error
        if self._live != before:
            self._on_camera(self._live if isinstance(self._live, Camera) else self._fallback)

    def _check(self) -> Check:
        topic, camera = self._input.name, self._live
        values = self._input.check("camera_info").values
        if isinstance(camera, Camera):
            message = f"{topic} is calibrated at {camera.width}x{camera.height}"
            return Check("camera_info", Level.OK, message, values)
        if fault := camera or self._input.mismatch():
            return Check("camera_info", Level.WARN, f"{topic} is not used. {fault}", values)
        message = f"{topic} {'is uncalibrated' if self._input.messages else 'is silent'}"
        if self._fallback is not None:
            message += ", so the model's camera is used"
        return Check("camera_info", Level.UNKNOWN, message, values)
