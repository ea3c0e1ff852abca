"""Topics into a bag, as they were sent, for as long as the disk has room."""

import shutil
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PointStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from visualization_msgs.msg import MarkerArray

from sbm_ros.core.errors import SbmError
from sbm_ros.data.bags import message_types
from sbm_ros.data.bags.storage import BagWriter
from sbm_ros.msg import FaceArray, SoundSourceArray, SpeakerArray
from sbm_ros.ros import qos
from sbm_ros.ros.driver_messages import IMAGE_TYPES, installed
from sbm_ros.ros.node import DEPTH

# The rate is told once messages have come for this long.
TELL_S = 2.0
# Left free for the rest of the robot.
RESERVE_BYTES = 200e6
# This much more of the recording must fit, so that the bag can be closed.
RESERVE_S = 10.0
# From this many bytes a second on, the pictures are most likely raw.
RAW_RATE = 5e6
# Two seconds of video may wait for the disk.
IMAGE_DEPTH = 50

# Frames, features and the overlay are left out: they are large, and a replay makes them again.
RESULTS = {
    "sources": SoundSourceArray,
    "sounds": SoundSourceArray,
    "faces": FaceArray,
    "speakers": SpeakerArray,
    "talker": PointStamped,
    "markers": MarkerArray,
}
_INPUTS = (
    *message_types.AUDIO_TYPES,
    message_types.AUDIO_INFO,
    message_types.CAMERA_INFO,
    message_types.TF,
    message_types.BOOL,
    *IMAGE_TYPES,
)


class Recorder:
    """Records the nodes' results, and the inputs that it is given or told to follow."""

    def __init__(self, node: Node, bag: BagWriter, now_ns: Callable[[], int]) -> None:
        self._node, self._bag, self._now_ns = node, bag, now_ns
        self._declared: set[str] = set()
        self._followed: set[str] = set()
        self.messages = self.written = 0
        """How many have been written, and their bytes."""
        for topic, kind in RESULTS.items():
            self._subscribe(node.resolve_topic_name(topic), kind, kind, qos.profile(DEPTH))

    def write(self, topic: str, kind: Any, data: bytes, time_ns: int) -> None:
        """Add a serialized message. `kind` is its class, or a type's name in `message_types`."""
        if topic not in self._declared:
            self._declared.add(topic)
            latched = kind == message_types.AUDIO_INFO or topic.endswith("tf_static")
            self._bag.add_topic(topic, kind, latched=latched)
        self._bag.write(topic, time_ns, data)
        self.messages += 1
        self.written += len(data)

    def follow(self, drivers: Mapping[str, str]) -> None:
        """Subscribe to those of the inputs that have gained a publisher. They include `image`."""
        names = {key: self._node.resolve_topic_name(topic) for key, topic in drivers.items()}
        image = names.pop("image")
        for topic in names.values():
            self._follow(topic)
        # One form of the pictures is enough, and the compressed one is a tenth of the size.
        forms = f"{image}/compressed", image, f"{image}/ffmpeg"
        if self._followed.isdisjoint(forms):
            any(map(self._follow, forms))

    def _follow(self, topic: str) -> bool:
        if topic in self._followed:
            return True
        publishers = self._node.get_publishers_info_by_topic(topic)
        name = publishers[0].topic_type if publishers else None
        if name not in _INPUTS:
            return False
        if (kind := installed(name)) is None:  # the node that needs it reports that
            return False
        depth = IMAGE_DEPTH if name in IMAGE_TYPES else DEPTH
        latched = all(map(qos.is_latched, publishers))
        self._subscribe(
            topic, kind, name, qos.profile(depth, qos.read_reliably(publishers), latched)
        )
        self._followed.add(topic)
        return True

    def _subscribe(self, topic: str, kind: Any, stored_as: Any, profile: QoSProfile) -> None:
        def write(data: bytes) -> None:
            self.write(topic, stored_as, data, self._now_ns())

        self._node.create_subscription(kind, topic, write, profile, raw=True)


class DiskWatch:
    """Watches the room that is left for a bag. Call `check` often."""

    def __init__(self, bag: Path, written: Callable[[], int]) -> None:
        """`written` counts the bytes of `bag` so far."""
        self._bag, self._written = bag, written
        self._started: float | None = None
        self._told = False

    def check(self) -> None:
        """Tell the rate once, and raise `SbmError` when the disk is nearly full."""
        now, written = time.monotonic(), self._written()
        if self._started is None and written:
            self._started = now
        seconds = 0.0 if self._started is None else now - self._started
        rate = written / max(seconds, TELL_S)
        free = shutil.disk_usage(self._bag.absolute().parent).free
        room = free - RESERVE_BYTES - RESERVE_S * rate
        if room <= 0:
            raise SbmError(
                f"The disk of {self._bag} has only {free / 1e6:.0f} MB left, so recording stops",
                "Free some room, or record to another disk",
            )
        if seconds >= TELL_S and not self._told:
            self._told = True
            advice = " A camera's /compressed topic takes a tenth of that." * (rate > RAW_RATE)
            print(
                f"sbm: recording {rate * 60 / 1e6:.0f} MB a minute; the disk has room for "
                f"{room / rate / 60:.0f} minutes.{advice}",
                file=sys.stderr,
            )
