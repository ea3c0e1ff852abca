"""A bag into the nodes, never faster than they answer, so that nothing is dropped."""

import heapq
import struct
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Bool

from sbm_ros.audio.block import RATE, AudioBlock, Playback
from sbm_ros.audio.extractor import STEP, FeatureExtractor
from sbm_ros.audio.frame import FeatureSettings
from sbm_ros.audio.input import drivers
from sbm_ros.core.errors import SbmError, warn
from sbm_ros.core.microphones import Microphones
from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.data.bags import message_types
from sbm_ros.data.bags.reading import REORDER_S, RobotStateReader, new_ingest, push_raw
from sbm_ros.data.bags.storage import BagReader, RawMessage, Topic
from sbm_ros.data.bags.topics import BagOptions, InputTopics, RobotTopics
from sbm_ros.ros import graph, qos
from sbm_ros.ros.audio_messages import CHANNELS, audio_topic, playback_of
from sbm_ros.ros.audio_topics import AUDIO_DEPTH
from sbm_ros.ros.conversions import header, image_to_msg
from sbm_ros.ros.driver_messages import audio_types, float_audio_message, installed
from sbm_ros.ros.node import DEPTH
from sbm_ros.ros.tf_topics import tf_message
from sbm_ros.runner.input_parameters import audio_parameters
from sbm_ros.runner.recorder import Recorder
from sbm_ros.runner.session import Session
from sbm_ros.tracking.head_pose import HEAD_FRAME
from sbm_ros.vision.images import PictureDecoder, codec_of

# Steps that may be unanswered: enough to keep every node busy, and no queue near full.
BACKLOG = 8
# After `robot_speaking`, the clock waits for the nodes for this long, by when they have read it.
FLAG_NS = 100_000_000
# No answer for this long is a stuck node, also on a busy computer.
STALL_S = 20.0
# Stamps of this many chunks show whether the driver sets them.
PROBE_CHUNKS = 50

_SECOND = 10**9
_REORDER_NS = round(REORDER_S * _SECOND)
# The camera stays a picture ahead, so that faces cannot lose a race to fusion against their audio.
_LEAD_NS = 50_000_000
# Transforms stay this far ahead, since a step needs the one that follows it, and tf may be late.
_EARLY_NS = 500_000_000
# In the CDR of a message that starts with a Header. Byte 1 tells the byte order.
_STAMP = slice(4, 12)

# The played audio is decoded here, where its time of recording is known, and sent on like this.
PLAYBACK_PARAMETERS = {
    "playback_rate": RATE,
    "playback_channel_count": 1,
    "playback_format": "F32LE",
}

# Names of its own, so that a robot, a driver or a simulator that is running does not join in.
REMAPPINGS = graph.driver_topics("replay", "replay/image") | {"/clock": "replay/clock"}
REMAPPINGS |= {
    name: f"replay/{name.strip('/')}" for name in (*graph.TF_TOPICS, *graph.OWN_VOICE_TOPICS)
}
_CAMERA = {
    message_types.IMAGE: (Image, REMAPPINGS["image"]),
    message_types.COMPRESSED_IMAGE: (CompressedImage, f"{REMAPPINGS['image']}/compressed"),
    message_types.FFMPEG_PACKET: (Image, REMAPPINGS["image"]),
    message_types.CAMERA_INFO: (CameraInfo, REMAPPINGS["camera_info"]),
}


class Player:
    """Plays one set of microphones, one camera, and what the robot told of itself.

    It decodes the audio as `sbm track` does, to know how many steps must come back. Stamped audio
    in one format goes to audio_input as it was recorded. Other audio can be timed only by the
    bag's own record times, or has a type that is not installed, so the player takes audio_input's
    place. Video packets are sent as raw pictures, since no node could do without one of them.
    """

    def __init__(
        self,
        bag: BagReader,
        topics: InputTopics,
        options: BagOptions,
        settings: FeatureSettings,
        microphones: int,
    ) -> None:
        self._bag, self._topics, self._options = bag, topics, options
        self._frame_id = (options.robot and options.robot.frame_id) or HEAD_FRAME
        self._ingest = new_ingest(bag, topics, options)
        self._extractor = FeatureExtractor(settings)
        self._codec, self._audio_topic = audio_topic(microphones)
        self._decoder, self._packets = PictureDecoder(), _holds_packets(bag, topics)
        self._steps = self._pictures = 0
        self._warned: set[str] = set()
        self._publishers: dict[str, Any] = {}
        self.now_ns = bag.start_ns
        """The bag's time."""
        self.audio_parameters: dict[str, object] | None = None
        """Those of audio_input, or None if that node is not needed."""
        audio_format = self._ingest.status.audio_format
        if audio_format is not None and _suits_audio_input(bag, topics):
            chosen = Microphones(self._ingest.channels, named=True)
            known = replace(options, channels=chosen, audio_format=audio_format)
            self.audio_parameters = audio_parameters(known)

    def advertise(self, session: Session) -> list[Any]:
        """Create the publishers, and return those that must have a reader before `play`."""
        self._session, create = session, session.node.create_publisher
        self._clock = create(Clock, REMAPPINGS["/clock"], 1)
        session.watchers.append(self._send_time)  # also while the nodes start
        self._robot = RobotReplay(session.node, self._bag, self._topics.robot)
        awaited = list(self._robot.publishers.values())
        if self.audio_parameters is None:
            if self._options.playback_channel is not None:
                self._playback = create(CHANNELS.kind, "playback_audio", DEPTH)
            self._audio = create(self._codec.kind, self._audio_topic, DEPTH)
        else:
            self._audio = create(
                installed(message_types.AUDIO_STAMPED), REMAPPINGS["audio_stamped"], DEPTH
            )
        for topic in filter(None, (self._topics.image, self._topics.camera_info)):
            raw = self._packets and topic == self._topics.image
            self._publishers[topic.type] = create(
                *_CAMERA[message_types.IMAGE if raw else topic.type], 5
            )
        return [self._audio, *self._publishers.values(), *awaited]

    def play(self, rate: float, recorder: Recorder | None) -> None:
        """Play at `rate` times real time, or at the nodes' pace for 0, and wait for the answers."""
        session, origin, robot_topics = self._session, None, self._topics.robot.present
        flag_read_ns = 0
        early = [topic for topic in robot_topics if topic != self._topics.robot.robot_speaking]
        for due_ns, raw in play_order(self._bag.messages(self._topics.present), _CAMERA, early):
            if rate:
                seconds = due_ns / 1e9 / rate
                origin = time.monotonic() - seconds if origin is None else origin
                session.sleep_until(origin + seconds)
            if raw.topic == self._topics.robot.robot_speaking:
                self._await(0)  # it has no stamp, so its reader must not be behind the clock
                flag_read_ns = due_ns + FLAG_NS
            self.now_ns = max(self.now_ns, due_ns)
            self._send_time()
            if recorder is not None:
                recorder.write(raw.topic.name, raw.topic.type, raw.data, raw.time_ns)
            try:
                if raw.topic.type in _CAMERA:
                    self._send_camera(raw)
                elif raw.topic in robot_topics:
                    self._robot.send(raw)
                else:
                    self._send_audio(raw)
            except SbmError as error:
                self._warn(error.remedy, error)
            self._await(0 if due_ns < flag_read_ns else BACKLOG)
        self._finish()

    def _send_time(self) -> None:
        self._clock.publish(Clock(clock=Time(nanoseconds=self.now_ns).to_msg()))

    def _send_audio(self, raw: RawMessage) -> None:
        self._expect(push_raw(self._ingest, raw, self._topics))
        if self.audio_parameters is None:
            for fault in self._ingest.faults:
                self._warn(fault.kind, SbmError(fault.cause, fault.remedy))
        elif raw.topic == self._topics.audio:
            self._audio.publish(raw.data)

    def _expect(self, blocks: list[AudioBlock]) -> None:
        for block in blocks:
            self._steps += len(self._extractor.push(block))
            if self.audio_parameters is None:
                if block.playback is not None:
                    self._playback.publish(CHANNELS.encode(playback_of(block), self._frame_id))
                self._audio.publish(self._codec.encode(block, self._frame_id))

    def _send_camera(self, raw: RawMessage) -> None:
        message, publisher = raw.deserialize(), self._publishers[raw.topic.type]
        if raw.topic != self._topics.image:
            publisher.publish(stamped(raw))
            return
        for own, bgr in self._decoder.push(message):
            self._options.framing.picture(bgr)  # one that the nodes refuse would get no answer
            self._await(BACKLOG)
            self._pictures += 1
            if self._packets:
                captured = stamp_seconds(own.header) or raw.time_ns / 1e9
                publisher.publish(image_to_msg(bgr, header(captured, own.header.frame_id)))
            else:
                publisher.publish(stamped(raw))

    def _finish(self) -> None:
        self._await(0)
        self._expect(self._ingest.flush())
        if self.audio_parameters is not None and self._session.results.steps < self._steps:
            # audio_input gives out what it still holds once its driver has gone.
            self._audio.wait_for_all_acked(Duration(seconds=STALL_S))
            self._session.node.destroy_publisher(self._audio)
        self._await(0)

    def _await(self, backlog: int) -> None:
        """Wait for the faces of every picture, and for all steps but `backlog`."""
        results = self._session.results
        if not self._answered(lambda: self._pictures - results.pictures, 0):
            raise self._stalled("face_detector has not answered a picture")
        if not self._answered(lambda: self._steps - results.steps, backlog):
            missing = (self._steps - results.steps) * STEP / RATE
            raise self._stalled(f"The nodes have not answered {missing:.2f} s of audio")

    def _answered(self, unanswered: Callable[[], int], allowed: int) -> bool:
        while (before := unanswered()) > allowed:
            if not self._session.spin_until(lambda: unanswered() < before, STALL_S):
                return False
        return True

    def _stalled(self, cause: str) -> SbmError:
        seconds = (self.now_ns - self._bag.start_ns) / 1e9
        return SbmError(
            f"{cause}, {seconds:.1f} s into {self._bag.path}",
            "See the nodes' messages above, or use `sbm track`, which needs no nodes",
        )

    def _warn(self, kind: str, fault: SbmError) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warn(self._bag.path, fault.cause, fault.remedy)


class RobotReplay:
    """Publishes those of `RobotTopics` that the bag has."""

    def __init__(self, node: Node, bag: BagReader, topics: RobotTopics) -> None:
        self._topics, self._reader = topics, RobotStateReader(bag, topics)
        self.publishers: dict[Topic, Any] = {}
        for topic, kind, name, profile in (
            (topics.tf, tf_message, "/tf", qos.profile(DEPTH)),
            (topics.tf_static, tf_message, "/tf_static", qos.profile(DEPTH, latched=True)),
            (topics.playback, lambda: audio_types()[0], "playback", qos.profile(AUDIO_DEPTH)),
            (topics.robot_speaking, lambda: Bool, "robot_speaking", qos.profile(DEPTH)),
        ):
            if topic is not None:
                self.publishers[topic] = node.create_publisher(kind(), REMAPPINGS[name], profile)

    def send(self, raw: RawMessage) -> None:
        """Play one of its messages."""
        states = self._reader.read(raw)  # refuses one that is damaged
        if raw.topic == self._topics.playback:
            for piece in states:
                assert isinstance(piece, Playback)
                self.publishers[raw.topic].publish(
                    float_audio_message(piece.samples[None], piece.time)
                )
        elif raw.topic in self.publishers:
            self.publishers[raw.topic].publish(raw.data)


def play_order(
    messages: Iterable[RawMessage], camera_types: Collection[str], early: Collection[Topic] = ()
) -> Iterator[tuple[int, RawMessage]]:
    """Each message with its time to be played, in nanoseconds, by rising time.

    That is when it was recorded, or for the camera's just before its capture. So a step is
    fused with the same pictures as in `sbm track`, however late they reached the recorder.
    The `early` topics come half a second before their time, as they do there too.
    """
    waiting: list[tuple[int, bool, int, RawMessage]] = []
    latest: dict[str, int] = {}  # each topic keeps its own order, whatever its stamps
    for number, raw in enumerate(messages):
        due, is_camera = raw.time_ns, raw.topic.type in camera_types
        if is_camera:
            stamp = _stamp_ns(raw.data)
            due = (stamp if 0 <= due - stamp <= _REORDER_NS else due) - _LEAD_NS
            due = latest[raw.topic.name] = max(due, latest.get(raw.topic.name, due))
        elif raw.topic in early:
            due -= _EARLY_NS
        heapq.heappush(waiting, (due, not is_camera, number, raw))
        while waiting[0][0] < raw.time_ns - _REORDER_NS - _LEAD_NS:
            due, _, _, first = heapq.heappop(waiting)
            yield due, first
    for due, _, _, raw in sorted(waiting):
        yield due, raw


def stamped(raw: RawMessage) -> bytes:
    """The message's bytes, with the time of its recording in place of a stamp of zero."""
    if _stamp_ns(raw.data):
        return raw.data
    stamp = struct.pack(_layout(raw.data), *divmod(raw.time_ns, _SECOND))
    return raw.data[: _STAMP.start] + stamp + raw.data[_STAMP.stop :]


def _stamp_ns(data: bytes) -> int:
    if len(data) < _STAMP.stop:
        return 0
    seconds, nanoseconds = struct.unpack(_layout(data), data[_STAMP])
    return int(seconds * _SECOND + nanoseconds)


def _layout(data: bytes) -> str:
    return "<iI" if data[1] else ">iI"


def _holds_packets(bag: BagReader, topics: InputTopics) -> bool:
    """Whether the pictures are a video stream."""
    if topics.image is None or topics.image.type != message_types.COMPRESSED_IMAGE:
        return topics.image is not None and topics.image.type == message_types.FFMPEG_PACKET
    first = islice(bag.messages([topics.image]), 1)
    try:
        return any(codec_of(raw.deserialize().format) for raw in first)
    except SbmError:
        return False


def _suits_audio_input(bag: BagReader, topics: InputTopics) -> bool:
    if (
        topics.mono
        or topics.audio.type != message_types.AUDIO_STAMPED
        or not installed(topics.audio.type)
    ):
        return False
    try:
        infos = bag.messages([topics.audio_info] if topics.audio_info else [])
        formats = {drivers.info_format(raw.deserialize()) for raw in infos}
        chunks = islice(bag.messages([topics.audio]), PROBE_CHUNKS)
        stamps = [stamp_seconds(raw.deserialize().header) for raw in chunks]
    except SbmError:
        return False
    return len(formats) <= 1 and all(stamps) and all(a != b for a, b in pairwise(stamps))
