"""A simulated robot whose head is turned by the real nodes and the example controller."""

import array
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO

import cv2
from geometry_msgs.msg import Quaternion, Transform, TransformStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CompressedImage, JointState
from std_msgs.msg import Float64MultiArray

from sbm_ros.audio.block import RATE
from sbm_ros.audio.extractor import STEP
from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import package_file
from sbm_ros.core.rotations import from_yaw_pitch
from sbm_ros.data.bags.writing import JPEG_QUALITY, START_S
from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.ros import graph
from sbm_ros.ros.audio_messages import VOICES
from sbm_ros.ros.audio_topics import AUDIO_DEPTH
from sbm_ros.ros.conversions import header
from sbm_ros.ros.driver_messages import audio_types, float_audio_message
from sbm_ros.ros.node import DEPTH
from sbm_ros.ros.params_file import pipeline_parameters
from sbm_ros.ros.tf_topics import tf_message
from sbm_ros.runner.player import PLAYBACK_PARAMETERS, REMAPPINGS, STALL_S
from sbm_ros.runner.session import Session, open_session
from sbm_ros.runner.supervisor import Supervisor
from sbm_ros.separation.blocks import VoiceBlock
from sbm_ros.simulation.turning import CHUNK, TurningHead, TurningView
from sbm_ros.tracking.head_pose import BASE_FRAME, HEAD_FRAME

NECK_JOINT = "neck_yaw"
# 25 pictures a second, as a small camera gives.
CHUNKS_PER_PICTURE = 4
# 50 poses a second, as a joint state publisher gives.
CHUNKS_PER_POSE = 2
# Time stands still while the results are further behind the audio than this: 64 ms. So a busy
# computer slows the story down, and does not change it.
MAX_LAG = 2 * STEP
# The robot's speech is sent with its pauses, and ends after a silence this long.
PAUSE = RATE // 5

_TOPICS: Mapping[str, str] = {**REMAPPINGS, "/joint_states": "replay/joint_states"}


def run_closed_loop(
    model: Path,
    head: TurningHead,
    view: TurningView,
    log: IO[str] | None = None,
    composed: bool = False,
    on_voice: Callable[[VoiceBlock], None] | None = None,
) -> list[tuple[SourceFrame, SpeakerFrame]]:
    """Play `head`'s story to its end, in real time at most. The steps' times count from START_S.

    `on_voice` gets what comes on `voice_audio`.
    """
    given = {
        "model": str(model.absolute()),
        "fixed_frame": BASE_FRAME,
        "use_sim_time": True,
        "report_silence": False,
        "sample_rate": RATE,
        "sample_format": "F32LE",
        **PLAYBACK_PARAMETERS,
    }
    steps: list[tuple[SourceFrame, SpeakerFrame]] = []
    with Supervisor(graph.NAMESPACE, _TOPICS, log) as nodes:
        nodes.start_all(
            pipeline_parameters(graph.NODES, given, None, graph.NAMESPACE), None, composed
        )
        nodes.start_script(package_file("examples/head_controller.py"))
        with open_session(nodes, lambda *step: steps.append(step)) as session:
            also_read = ["talker"]
            if on_voice is not None:
                session.node.create_subscription(
                    VOICES.kind, "voice_audio", lambda voice: on_voice(VOICES.decode(voice)), DEPTH
                )
                also_read += ["clean_audio", "sounds", "speakers"]  # by the separator
            robot = _Robot(session, head, view, also_read)
            start = time.monotonic()
            while not head.done:
                start = max(start, time.monotonic() - (head.index + STEP) / RATE)  # no catching up
                session.sleep_until(start + head.index / RATE)
                robot.advance()
                if not session.spin_until(lambda: robot.is_answered(steps), STALL_S):
                    raise SbmError("The nodes have stopped answering", "See their messages")
    return steps


class _Robot:
    """Publishes as a robot's drivers do, and takes the neck's commands."""

    def __init__(
        self, session: Session, head: TurningHead, view: TurningView, also_read: list[str]
    ) -> None:
        self._session, self._head, self._view = session, head, view
        node, create = session.node, session.node.create_publisher
        self._clock = create(Clock, _TOPICS["/clock"], 1)
        self._audio = create(audio_types()[0], _TOPICS["audio_stamped"], AUDIO_DEPTH)
        self._playback = create(audio_types()[0], _TOPICS["playback"], AUDIO_DEPTH)
        self._camera = create(CompressedImage, f"{_TOPICS['image']}/compressed", 5)
        self._tf = create(tf_message(), _TOPICS["/tf"], DEPTH)
        self._joints = create(JointState, _TOPICS["/joint_states"], DEPTH)
        self._pictures = 0
        session.watchers.append(self._send_time)  # also while the nodes start
        publishers = [self._audio, self._playback, self._camera, self._tf, self._joints]
        session.connect(publishers, also_read)
        node.create_subscription(Float64MultiArray, "neck/commands", self._on_command, 1)

    def advance(self) -> None:
        """Live through the next 10 ms."""
        head, start = self._head, self._now()
        chunk = head.index // CHUNK
        if chunk % CHUNKS_PER_POSE == 0:
            self._send_pose()
        if chunk % CHUNKS_PER_PICTURE == 0:
            self._send_picture()
        if head.playback[max(head.index - PAUSE, 0) : head.index + CHUNK].any():
            played = head.playback[None, head.index : head.index + CHUNK]
            self._playback.publish(float_audio_message(played, start))
        heard = head.advance()
        self._send_time()
        self._audio.publish(float_audio_message(heard, start))

    def is_answered(self, steps: list[tuple[SourceFrame, SpeakerFrame]]) -> bool:
        """Whether the nodes have kept up."""
        answered = steps[-1][0].index if steps else STEP
        faces = self._pictures - self._session.results.pictures
        next_is_picture = self._head.index // CHUNK % CHUNKS_PER_PICTURE == 0
        return self._head.index - answered <= MAX_LAG and not (faces and next_is_picture)

    def _now(self) -> float:
        return START_S + self._head.index / RATE

    def _on_command(self, message: Float64MultiArray) -> None:
        self._head.goal = message.data[0]

    def _send_time(self) -> None:
        self._clock.publish(Clock(clock=header(self._now(), "").stamp))

    def _send_pose(self) -> None:
        stamped, yaw = header(self._now(), BASE_FRAME), self._head.yaw
        x, y, z, w = from_yaw_pitch(yaw, 0.0)
        turn = Transform(rotation=Quaternion(x=x, y=y, z=z, w=w))
        neck = TransformStamped(header=stamped, child_frame_id=HEAD_FRAME, transform=turn)
        self._tf.publish(tf_message()(transforms=[neck]))
        self._joints.publish(JointState(header=stamped, name=[NECK_JOINT], position=[yaw]))

    def _send_picture(self) -> None:
        image = self._view.draw(self._head.index / RATE, self._head.yaw)
        jpeg = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1]
        stamped, data = header(self._now(), "camera"), array.array("B", jpeg.tobytes())
        self._camera.publish(CompressedImage(header=stamped, format="jpeg", data=data))
        self._pictures += 1
