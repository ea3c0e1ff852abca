"""separator: each voice's own audio, and the main talker's for a speech recogniser."""

from typing import Any

from sbm_ros.audio.block import AudioBlock
from sbm_ros.core.errors import SbmError
from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.ros.audio_messages import CHANNELS, VOICES, end_index
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.companion import Companion
from sbm_ros.ros.conversions import SOURCES, SPEAKERS
from sbm_ros.ros.inputs import from_node
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.parameters import declare_model
from sbm_ros.ros.process import run_nodes
from sbm_ros.ros.talker_audio_topics import TalkerAudioTopics
from sbm_ros.separation.stream_separator import StreamSeparator


class SeparatorNode(SbmNode):
    """`clean_audio`, `sounds` and `speakers` to `talker_audio` and `voice_audio`.

    It subscribes to them only while one of its outputs has a subscriber.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("separator", **options)
        self._model = declare_model(self)
        self._separator: StreamSeparator | None = None
        self._things: dict[tuple[int, int], SourceFrame | None] = {}
        audio = Companion(self, CHANNELS, "clean_audio", self._on_step, end_index, wanted=False)
        sounds = Companion(self, SOURCES, "sounds", self._on_sounds, wanted=False)
        speakers = self.receive(
            SPEAKERS, "speakers", sounds.push, from_node("fusion"), wanted=False
        )
        self._audio, self._read = audio, [audio.input, sounds.input, speakers]
        self._talker, self._voices = TalkerAudioTopics(self), self.provide(VOICES, "voice_audio")
        self.checks.append(self._check_audio)
        self.on_tick.append(self._follow_subscribers)

    def _follow_subscribers(self) -> None:
        wanted = self._voices.watched or self._talker.watched
        for one in self._read:
            one.wanted = wanted
        if not wanted:
            self._separator, self._things = None, {}
        elif self._separator is None:
            self._separator = StreamSeparator(self._model)

    def _on_sounds(self, speakers: SpeakerFrame, sounds: SourceFrame | None, frame_id: str) -> None:
        self._things[speakers.stream, speakers.index] = sounds
        self._audio.push(speakers, frame_id)

    def _on_step(self, speakers: SpeakerFrame, audio: AudioBlock | None, frame_id: str) -> None:
        sounds = self._things.pop((speakers.stream, speakers.index), None)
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


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"separator": SeparatorNode})


if __name__ == "__main__":
    raise SystemExit(main())
