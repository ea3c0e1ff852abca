"""separator: each voice's own audio, and the main talker's for a speech recogniser."""

from functools import partial
from typing import Any

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.core.errors import SbmError
from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.ros import qos
from sbm_ros.ros.audio_messages import CHANNELS, VOICES, end_index
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.conversions import SOURCES, SPEAKERS
from sbm_ros.ros.driver_messages import SPEECH_FORMAT, audio_message, audio_types, info_message
from sbm_ros.ros.inputs import from_node
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.parameters import declare_model
from sbm_ros.ros.process import run_nodes
from sbm_ros.ros.synchronizer import IndexSynchronizer
from sbm_ros.separation.blocks import to_s16le
from sbm_ros.separation.stream_separator import StreamSeparator

# Samples in a message: 32 ms, which is what Silero's detector before a recogniser takes.
CHUNK = 512


class SeparatorNode(SbmNode):
    """`clean_audio`, `sounds` and `speakers` to `talker_audio` and `voice_audio`.

    It subscribes to them only while one of its outputs has a subscriber.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("separator", **options)
        self._model = declare_model(self)
        self._separator: StreamSeparator | None = None
        self._non_speech: dict[tuple[int, int], SourceFrame | None] = {}
        audio = IndexSynchronizer(
            self, CHANNELS, "clean_audio", self._on_step, end_index, wanted=False
        )
        sounds = IndexSynchronizer(self, SOURCES, "sounds", self._on_sounds, wanted=False)
        speakers = self.receive(
            SPEAKERS, "speakers", sounds.push, from_node("fusion"), wanted=False
        )
        self._audio, self._read = audio, [audio.input, sounds.input, speakers]
        self._talker, self._voices = TalkerAudioTopics(self), self.provide(VOICES, "voice_audio")
        self.checks.append(self._check_audio)
        self.on_tick.append(self._follow_subscribers)

    def _follow_subscribers(self) -> None:
        wanted = self._voices.watched or self._talker.watched
        for topic in self._read:
            topic.wanted = wanted
        if not wanted:
            self._separator, self._non_speech = None, {}
        elif self._separator is None:
            self._separator = StreamSeparator(self._model)

    def _on_sounds(self, speakers: SpeakerFrame, sounds: SourceFrame | None, frame_id: str) -> None:
        self._non_speech[speakers.stream, speakers.index] = sounds
        self._audio.push(speakers, frame_id)

    def _on_step(self, speakers: SpeakerFrame, audio: AudioBlock | None, frame_id: str) -> None:
        sounds = self._non_speech.pop((speakers.stream, speakers.index), None)
        if self._separator is None or audio is None:
            return
        for block in self._separator.push(audio, speakers, sounds.sources if sounds else ()):
            self._talker.publish(block.talker, frame_id)
            for voice in block.voices:
                self._voices.send(voice, frame_id)

    def _check_audio(self) -> Check | None:
        if self._separator is None or not self._audio.missing:
            return None
        fault = SbmError(
            f"Speakers come without {self.resolve_topic_name('clean_audio')}, so none is separated",
            "Run feature_extractor in this namespace, or play that topic too",
        )
        return Check("separation", Level.ERROR, str(fault))


class TalkerAudioTopics:
    """`talker_audio/audio`, `audio_stamped` and `audio_info`: 16 kHz mono S16LE."""

    def __init__(self, node: SbmNode) -> None:
        stamped, (self._plain_type, *_), info = audio_types()
        self._plain = node.output(self._plain_type, "talker_audio/audio")
        self._stamped = node.output(stamped, "talker_audio/audio_stamped")
        if info is not None:
            latched = qos.profile(1, latched=True)
            self._info = node.create_publisher(info, "talker_audio/audio_info", latched)
            self._info.publish(info_message(SPEECH_FORMAT))

    @property
    def watched(self) -> bool:
        """Whether anyone subscribes to the audio."""
        return self._plain.watched or self._stamped.watched

    def publish(self, block: AudioBlock, frame_id: str) -> None:
        """Send the mono `block`."""
        for start in range(0, block.samples.shape[1], CHUNK):
            data = to_s16le(block.samples[0, start : start + CHUNK])
            time = block.time + start / RATE
            self._stamped.offer(time, partial(_stamped, data, time, frame_id))
            self._plain.offer(time, partial(self._unstamped, data, time, frame_id))

    def _unstamped(self, data: bytes, time: float, frame_id: str) -> Any:
        """mgonzs13's driver has a stamp on `audio` too."""
        message = _stamped(data, time, frame_id)
        return message if isinstance(message, self._plain_type) else message.audio


def _stamped(data: bytes, time: float, frame_id: str) -> Any:
    message = audio_message(data, SPEECH_FORMAT, time)
    message.header.frame_id = frame_id
    return message


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"separator": SeparatorNode})


if __name__ == "__main__":
    raise SystemExit(main())
