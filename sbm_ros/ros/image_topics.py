"""A camera's image topics as pictures with capture times."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from sensor_msgs.msg import CompressedImage, Image

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.data.bags.message_types import FFMPEG_PACKET
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.driver_messages import installed
from sbm_ros.ros.inputs import Input, Silence
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.parameters import declare, declare_framing
from sbm_ros.ros.qos import RELIABILITIES
from sbm_ros.vision.camera_topics import TRANSPORTS, base_topic, is_unreadable_video
from sbm_ros.vision.images import PictureDecoder

# Where both topics flow, the raw one saves the camera's host the encoding and this one the
# decoding. The compressed one is asked for again once the raw one is this quiet.
RAW_S = 1.0
# One stamp on this many pictures in a row is no capture time.
STUCK_PICTURES = 3
# Each video packet needs those before it, so two seconds of them may queue.
PACKET_DEPTH = 50
# A packet that has queued this long is decoded, and not looked at.
STALE_S = 0.08

_SILENCE = Silence(
    Level.WARN,
    "Check that the camera's driver runs, and that image:= (launch) or a remapping names it. "
    "Voices are located without it",
)


@dataclass(frozen=True)
class Picture:
    """One decoded image."""

    time: float
    """Its capture time, or when it was sent if its stamp is zero or stuck."""
    bgr: Array
    """(height, width, 3) uint8"""
    frame_id: str


class ImageTopics:
    """Subscribes to `image`, or else its `/compressed`, or else its `/ffmpeg`.

    Only the newest picture waits for the node.
    """

    def __init__(
        self, node: SbmNode, on_picture: Callable[[Picture], None], wanted: bool = True
    ) -> None:
        self._node, self._on_picture = node, on_picture
        self.wanted = wanted
        """Set it to False to unsubscribe, so that the camera need not send."""
        self._stamp, self._repeats = 0.0, 0
        self.framing = declare_framing(node)
        transport = declare(
            node,
            "image_transport",
            "auto",
            "Which image topic to read; auto prefers them in this order",
            choices=("auto", "raw", *TRANSPORTS),
        )
        reliability = declare(
            node, "reliability", "auto", "Of the image subscription", choices=RELIABILITIES
        )
        if (last := node.resolve_topic_name("image").rpartition("/")[2]) in TRANSPORTS:
            transport = last
        self._forms: list[_Form] = []
        for name, (kinds, depth) in _transports(transport).items():
            take = partial(self._on_image, len(self._forms))
            options: dict[str, Any] = {"reliability": reliability, "wanted": wanted}
            heard = node.listen(kinds, _topic(node, name), take, depth=depth, **options)
            self._forms.append(_Form(heard, PictureDecoder()))
        node.watch("image", [form.input for form in self._forms], _SILENCE)
        node.checks.append(self._check_unused)
        node.on_tick.append(self._choose)

    def _choose(self) -> None:
        """Choose the topics to be subscribed to at the next tick."""
        for place, form in enumerate(self._forms):
            form.input.wanted = self.wanted and not _any_works(self._forms[:place])

    def _on_image(self, place: int, message: Any) -> None:
        form = self._forms[place]
        if _any_works(self._forms[:place]):
            return
        try:
            pictures = form.decoder.push(message)
        except SbmError as error:
            form.fault = error
            if _any_works(self._forms[place + 1 :]):
                return
            raise
        form.fault, form.decoded = None, time.monotonic()
        waited = form.decoded - (form.input.arrived or form.decoded)
        if pictures and (form.input.depth == 1 or waited < STALE_S):
            own, bgr = pictures[-1]
            captured = self._capture_time(own.header, form.input)
            self._on_picture(Picture(captured, self.framing.picture(bgr), own.header.frame_id))

    def _capture_time(self, header: Any, topic: Input) -> float:
        stamp = stamp_seconds(header)
        self._repeats = self._repeats + 1 if stamp == self._stamp else 1
        self._stamp = stamp
        return stamp if stamp and self._repeats < STUCK_PICTURES else topic.sent()

    def _check_unused(self) -> Check | None:
        """Name the video that is passed over because it cannot be read."""
        if _any_works(self._forms):
            spoilt = self._forms[0]
            if spoilt.fault is None or len(self._forms) == 1 or _any_works([spoilt]):
                return None
            message = f"{spoilt.input.name} is passed over for a compressed topic. {spoilt.fault}"
            return Check("video", Level.WARN, message)
        if not self.wanted or any(form.input.has_publisher for form in self._forms):
            return None
        unread = [
            topic
            for topic, kinds in self._node.get_topic_names_and_types()
            if is_unreadable_video(topic, kinds[0]) and self._node.count_publishers(topic)
        ]
        fault = SbmError(
            f"The video on {', '.join(unread)} is not used",
            "Name the camera's raw or /compressed topic. Its /ffmpeg serves too, where "
            "ffmpeg_image_transport_msgs and the Python package av are installed",
        )
        return Check("video", Level.WARN, str(fault)) if unread else None


@dataclass
class _Form:
    """One of the camera's topics."""

    input: Input
    decoder: PictureDecoder
    decoded: float = -math.inf
    """`time.monotonic()` at its last good message."""
    fault: SbmError | None = None


def _any_works(forms: Sequence[_Form]) -> bool:
    return any(time.monotonic() - form.decoded < RAW_S for form in forms)


def _transports(chosen: str) -> dict[str, tuple[Any, int]]:
    """The types and the queue's depth of each transport to try, the best first."""
    every: dict[str, tuple[Any, int]] = {
        "raw": ((Image, CompressedImage), 1),
        "compressed": (CompressedImage, 1),
    }
    if packet := installed(FFMPEG_PACKET):
        every["ffmpeg"] = packet, PACKET_DEPTH
    elif chosen == "ffmpeg":
        raise SbmError(
            "The package ffmpeg_image_transport_msgs is not installed",
            "Install it, or use the camera's raw or /compressed topic",
        )
    return every if chosen == "auto" else {chosen: every[chosen]}


def _topic(node: SbmNode, transport: str) -> str:
    """Beside the remapped `image`, as with image_transport, unless it is remapped itself."""
    if transport == "raw":
        return "image"
    own = f"image/{transport}"
    if node.resolve_topic_name(own) != node.resolve_topic_name(own, only_expand=True):
        return own
    return f"{base_topic(node.resolve_topic_name('image'))}/{transport}"
