"""A stand-in robot for the live benchmark: drivers that loop a scene, and the real nodes."""

import array
import time
from contextlib import contextmanager
from dataclasses import dataclass, field

import cv2
import numpy as np
import psutil
from audio_common_msgs.msg import AudioData, AudioDataStamped, AudioInfo
from geometry_msgs.msg import Quaternion, Transform, TransformStamped
from sbm_ros.msg import FaceArray, SoundSourceArray
from scipy.signal import resample_poly
from sensor_msgs.msg import CompressedImage, Image
from tf2_msgs.msg import TFMessage

from sbm_ros.audio.block import RATE
from sbm_ros.core.errors import SbmError
from sbm_ros.ros import graph
from sbm_ros.ros.conversions import header, image_to_msg
from sbm_ros.ros.node import DEPTH
from sbm_ros.ros.params_file import pipeline_parameters
from sbm_ros.runner.player import STALL_S
from sbm_ros.runner.session import open_session
from sbm_ros.runner.supervisor import Supervisor
from sbm_ros.tracking.head_pose import BASE_FRAME, HEAD_FRAME

CHUNKS_PER_S = 100
CHUNKS_PER_PICTURE = 4
CHUNKS_PER_POSE = 2
CHUNK = RATE // CHUNKS_PER_S
TOPICS = graph.driver_topics()
# Where the audio waits for the results, it is this many chunks ahead of them at most.
LEAD = 20


def chunks_of(audio, rate):
    """`audio` (channels, n) as 10 ms chunks of S16LE at `rate`."""
    samples = np.clip(resample_poly(audio, rate, RATE, axis=1).T * 32768, -32768, 32767)
    data, size = samples.astype("<i2").tobytes(), 2 * len(audio) * rate // CHUNKS_PER_S
    return [array.array("B", data[at : at + size]) for at in range(0, len(data) - size + 1, size)]


def pictures_of(frames, compressed):
    """Image messages, still without stamps."""
    if not compressed:
        return [image_to_msg(bgr, header(0.0, "camera")) for _, bgr in frames]
    coded = (cv2.imencode(".jpg", bgr)[1].tobytes() for _, bgr in frames)
    return [CompressedImage(format="jpeg", data=array.array("B", data)) for data in coded]


def poses_of(head):
    """A TFMessage for each `CHUNKS_PER_POSE` chunks of a `HeadPath`, still without stamps."""
    for t in np.arange(0, head.times[-1], CHUNKS_PER_POSE / CHUNKS_PER_S):
        x, y, z, w = head.at(t)
        turn = Transform(rotation=Quaternion(x=x, y=y, z=z, w=w))
        yield TFMessage(transforms=[TransformStamped(child_frame_id=HEAD_FRAME, transform=turn)])


@dataclass(frozen=True)
class Recording:
    """What the drivers loop."""

    chunks: list
    rate: int
    pictures: list
    poses: list = field(default_factory=list)
    played: list = field(default_factory=list)
    """Mono chunks at 16 kHz, one for each of `chunks`."""
    channels: int = 2


class Robot:
    """Publishes as drivers do, and notes when each thing is sent and answered."""

    def __init__(self, session, supervisor, recording):
        self.session, node = session, session.node
        self.processes = {name: psutil.Process(p.pid) for name, p in supervisor.processes.items()}
        self._recording, rate = recording, recording.rate
        self._chunks, self._pictures = recording.chunks, recording.pictures
        self.sent, self.answers, self.faces, self.pictures_sent = [], [], [], 0
        """The time of each chunk; (time, stream, index) of each `sources`; each `faces` stamp."""
        kind = type(self._pictures[0]) if self._pictures else Image
        self._audio = node.create_publisher(AudioDataStamped, TOPICS["audio_stamped"], DEPTH)
        suffix = "/compressed" if kind is CompressedImage else ""
        self._camera = node.create_publisher(kind, TOPICS["image"] + suffix, 5)
        self.driver_topics = {
            f"Audio, S16LE at {rate // 1000} kHz": (self._audio.topic_name, AudioDataStamped),
            f"Camera, {'JPEG' if suffix else 'bgr8'}": (self._camera.topic_name, kind),
        }
        info = node.create_publisher(AudioInfo, TOPICS["audio_info"], 1)
        self._tf = node.create_publisher(TFMessage, "/tf", 100)
        self._playback = node.create_publisher(AudioDataStamped, "playback", DEPTH)
        node.create_subscription(SoundSourceArray, "sources", self._on_sources, DEPTH)
        node.create_subscription(FaceArray, "faces", lambda m: self.faces.append(m.header), DEPTH)
        session.connect([self._audio, self._camera, info], microphones=recording.channels)
        info.publish(
            AudioInfo(
                channels=recording.channels,
                sample_rate=rate,
                sample_format="S16LE",
                coding_format="wave",
            )
        )
        self._origin, self._epoch = time.monotonic(), time.time()

    def _on_sources(self, message):
        self.answers.append((time.monotonic(), message.stream, message.index))

    @property
    def now(self):
        """The capture time of the next chunk."""
        return self._epoch + len(self.sent) / CHUNKS_PER_S

    def play(self, seconds, patient=False):
        """Go on with the scene in real time, or if `patient` no faster than the nodes answer."""
        for _ in range(round(seconds * CHUNKS_PER_S)):
            self.session.sleep_until(self._origin + (len(self.sent) + 1) / CHUNKS_PER_S)
            self._send(CHUNKS_PER_PICTURE)
            if patient:
                self._catch_up()

    def hurry(self, seconds, chunks_per_picture):
        """Go on as fast as the nodes answer."""
        for _ in range(round(seconds * CHUNKS_PER_S)):
            self._send(chunks_per_picture)
            self._catch_up()

    def _catch_up(self):
        def answered():
            return len(self.sent) - (self.answers[-1][2] / CHUNK if self.answers else 0) < LEAD

        if not self.session.spin_until(answered, STALL_S):
            raise SbmError("The nodes have stopped answering", "See their messages above")

    def _send(self, chunks_per_picture):
        number, message = len(self.sent), AudioDataStamped(header=header(self.now, ""))
        self._send_robot_state(number % len(self._chunks))
        message.audio.data = self._chunks[number % len(self._chunks)]
        self.sent.append(time.monotonic())
        self._audio.publish(message)
        if self._pictures and number % chunks_per_picture == 0:
            position = number % len(self._chunks) // CHUNKS_PER_PICTURE
            picture = self._pictures[position % len(self._pictures)]
            picture.header = header(self.now, "camera")
            self._camera.publish(picture)
            self.pictures_sent += 1

    def _send_robot_state(self, position):
        poses, played = self._recording.poses, self._recording.played
        if poses and position % CHUNKS_PER_POSE == 0:
            pose = poses[position // CHUNKS_PER_POSE % len(poses)]
            pose.transforms[0].header = header(self.now, BASE_FRAME)
            self._tf.publish(pose)
        if played and any(played[position]):
            audio = AudioData(data=played[position])
            self._playback.publish(AudioDataStamped(header=header(self.now, ""), audio=audio))

    def cpu_seconds(self):
        """Of each process so far, with all its threads."""
        return {name: sum(process.cpu_times()[:2]) for name, process in self.processes.items()}

    def megabytes(self):
        """Each process's resident memory."""
        return {name: process.memory_info().rss / 1e6 for name, process in self.processes.items()}


@contextmanager
def robot(model, recording, composed):
    """A `Robot` whose nodes are connected."""
    given = {"model": str(model), "fixed_frame": BASE_FRAME if recording.poses else ""}
    parameters = pipeline_parameters(graph.NODES, given, None, graph.NAMESPACE)
    with Supervisor(graph.NAMESPACE, TOPICS) as supervisor:
        supervisor.start_all(parameters, None, composed)
        with open_session(supervisor, lambda *_: None) as session:
            yield Robot(session, supervisor, recording)
