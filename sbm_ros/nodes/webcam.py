"""webcam: a small camera driver, for a robot that runs none."""

from typing import Any

from sensor_msgs.msg import CameraInfo, Image

from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import MAX_SIDE, Camera
from sbm_ros.ros import qos
from sbm_ros.ros.checks import Level
from sbm_ros.ros.conversions import header, image_to_msg
from sbm_ros.ros.device_node import DeviceNode
from sbm_ros.ros.inputs import SILENT_S
from sbm_ros.ros.parameters import declare
from sbm_ros.ros.process import run_nodes
from sbm_ros.vision.video_device import USUAL_SIZE, VideoDevice


class WebcamNode(DeviceNode):
    """A webcam to `image`, and its view to `camera_info`. One that is unplugged is waited for."""

    def __init__(self, **options: Any) -> None:
        super().__init__("webcam", **options)
        self._name = declare(
            self, "video_device", "0", "Its number, or its path under /dev", numbers=True
        )
        (width, height), wish = USUAL_SIZE, "In pixels, if it has that mode"
        self._size = (
            declare(self, "video_width", width, wish, (2, MAX_SIDE)),
            declare(self, "video_height", height, wish, (2, MAX_SIDE)),
        )
        self._fov = declare(
            self, "video_fov", 0.0, "Its horizontal view in degrees; 0 if unknown", (0.0, 170.0)
        )
        if self._fov:
            Camera.from_fov(self._fov, *self._size)
            self._info = self.create_publisher(
                CameraInfo, "camera_info", qos.profile(1, True, True)
            )
        self._described: tuple[int, ...] = ()
        self._image = self.create_publisher(Image, "image", 2)
        self._start(SILENT_S, Level.WARN)

    def _open(self) -> VideoDevice:
        return VideoDevice(self._name, self._size)

    def _publish(self, captured: tuple[float, Array]) -> None:
        time, bgr = captured
        if self._fov and bgr.shape != self._described:
            self._described = height, width, _ = bgr.shape
            matrix = Camera.from_fov(self._fov, width, height).matrix.ravel()
            lens = {"distortion_model": "plumb_bob", "d": [0.0] * 5}
            self._info.publish(CameraInfo(width=width, height=height, k=matrix, **lens))
        self._image.publish(image_to_msg(bgr, header(time, "camera")))

    def _describe(self) -> tuple[str, str]:
        camera = f"The camera {self._name}"
        return f"{camera} is open", f"{camera} is unplugged, or gives no pictures"


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"webcam": WebcamNode}, large_messages=True)


if __name__ == "__main__":
    raise SystemExit(main())
