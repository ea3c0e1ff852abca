"""A webcam, through OpenCV."""

import time
from pathlib import Path

import cv2

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError

USUAL_SIZE = (640, 480)
_DEVICES = Path("/sys/class/video4linux")


class VideoDevice:
    """A number, or a path such as /dev/v4l/by-id/NAME. A video file plays once, at its own pace."""

    def __init__(self, name: str, size: tuple[int, int]) -> None:
        """`size` is a wish: the camera gives its nearest mode."""
        path = Path(f"/dev/video{name}" if name.isdecimal() else name)
        is_file = path.is_file()
        self._capture = cv2.VideoCapture()
        if path.exists():
            self._capture.open(str(path.resolve()), cv2.CAP_ANY if is_file else cv2.CAP_V4L2)
        if not self._capture.isOpened():
            listed = "; ".join(
                f"{device.name.removeprefix('video')}: {(device / 'name').read_text().strip()}"
                for device in sorted(_DEVICES.glob("video*"))
            )
            raise SbmError(
                f"The camera {path} {'cannot be opened' if path.exists() else 'does not exist'}",
                f"Check that no other program holds it, or give one of these numbers: {listed}"
                if listed
                else "No camera is connected: check its cable",
            )
        self._capture.set(cv2.CAP_PROP_FRAME_WIDTH, size[0])
        self._capture.set(cv2.CAP_PROP_FRAME_HEIGHT, size[1])
        self._period = 1 / (self._capture.get(cv2.CAP_PROP_FPS) or 25) if is_file else 0.0
        self._due = time.monotonic()

    def read(self) -> tuple[float, Array] | None:
        """The next picture and its time. None once the camera is gone."""
        self._due += self._period
        time.sleep(max(self._due - time.monotonic(), 0))
        if not self._capture.grab():
            return None
        captured = time.time()
        whole, bgr = self._capture.retrieve()
        return (captured, bgr) if whole else None

    def close(self) -> None:
        """Let go of it."""
        self._capture.release()
