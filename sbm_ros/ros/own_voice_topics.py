"""What a robot tells of its own voice: `playback` with its format, and `robot_speaking`."""

from collections.abc import Callable
from typing import Any

from std_msgs.msg import Bool

from sbm_ros.audio.block import Playback, RobotSpeaking
from sbm_ros.audio.input.drivers import info_topic
from sbm_ros.audio.input.formats import MAX_RATE, MIN_RATE, AudioFormat
from sbm_ros.audio.input.playback import USUAL_FORMAT, PlaybackDecoder
from sbm_ros.core.microphones import MAX_CHANNELS
from sbm_ros.ros.audio_topics import AUDIO_DEPTH
from sbm_ros.ros.driver_messages import audio_types
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.parameters import declare


class OwnVoiceTopics:
    """Both are optional, and silent while the robot is, so silence is no fault."""

    def __init__(
        self,
        node: SbmNode,
        on_playback: Callable[[Playback], None],
        on_speaking: Callable[[RobotSpeaking], None],
    ) -> None:
        self._on_playback, self._on_speaking = on_playback, on_speaking
        self._decoder = PlaybackDecoder(_declare_format(node))
        _, kinds, info = audio_types()
        if info is not None:
            topic = info_topic(node.resolve_topic_name("playback"))
            node.listen(info, topic, self._decoder.set_info, depth=10, latched=True, early=True)
        self._playback = node.listen(
            kinds, "playback", self._on_audio, depth=AUDIO_DEPTH, early=True
        )
        # It has no stamp, so under simulated time it must be read as it comes.
        self._speaking = node.listen(Bool, "robot_speaking", self._on_flag, depth=10, latched=True)
        node.checks.append(lambda: self._playback.check_if_used("playback"))
        node.checks.append(lambda: self._speaking.check_if_used("robot_speaking"))

    def _on_audio(self, message: Any) -> None:
        for piece in self._decoder.push(message, self._playback.sent()):
            self._on_playback(piece)

    def _on_flag(self, message: Bool) -> None:
        self._on_speaking(RobotSpeaking(message.data, self._speaking.sent()))


def _declare_format(node: SbmNode) -> AudioFormat:
    of = "Of `playback`, if it does not tell its format:"
    audio_format = AudioFormat(
        declare(node, "playback_rate", USUAL_FORMAT.rate, f"{of} Hz", (MIN_RATE, MAX_RATE)),
        declare(node, "playback_channel_count", 1, f"{of} channels", (1, MAX_CHANNELS)),
        declare(node, "playback_format", USUAL_FORMAT.sample_format, f"{of} GStreamer's name"),
    )
    audio_format.check_samples()
    return audio_format
