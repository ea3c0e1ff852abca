"""localizer: the tracked voices and sounds at each step of the audio."""

from typing import Any

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.extractor import FrameRebuilder
from sbm_ros.audio.frame import FrameBlock
from sbm_ros.core.errors import SbmError
from sbm_ros.localization.sources import MAX_SOURCES
from sbm_ros.ros.audio_messages import CHANNELS, end_index, features_codec
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.conversions import SOURCES
from sbm_ros.ros.inputs import from_node
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.parameters import declare, declare_model
from sbm_ros.ros.process import run_nodes
from sbm_ros.ros.synchronizer import IndexSynchronizer, only_sounds
from sbm_ros.ros.tf_topics import TfTopics
from sbm_ros.tracking.stream_localizer import StreamingLocalizer


class LocalizerNode(SbmNode):
    """`features` and `clean_audio` to `sources`, and the things among them to `sounds`."""

    def __init__(self, **options: Any) -> None:
        super().__init__("localizer", **options)
        model = declare_model(self)
        count = declare(
            self, "sources", 0, "How many voices sound at once; 0 counts them", (0, MAX_SOURCES)
        )
        self._rebuilder = FrameRebuilder(model.settings)
        self._poses = TfTopics(self)
        self._localizer = localizer = StreamingLocalizer(model, count or None, self._poses)
        localizer.voice_threshold = declare(
            self,
            "voice_threshold",
            localizer.voice_threshold,
            "The probability of speech from which a source is a voice",
            (0.0, 1.0),
            on_change=lambda value: setattr(localizer, "voice_threshold", value),
        )
        self._audio = IndexSynchronizer(self, CHANNELS, "clean_audio", self._on_features, end_index)
        silence = from_node("feature_extractor")
        self.receive(features_codec(model.settings), "features", self._audio.push, silence)
        self.checks += [self._check_detector, self._check_wiring]
        self._sounds = self.provide(SOURCES, "sounds")
        self._sources = self.provide(SOURCES, "sources")

    def _on_features(self, block: FrameBlock, audio: AudioBlock | None, frame_id: str) -> None:
        self._poses.set_head_frame(frame_id)
        if block.audio is None and audio is not None:
            block = self._rebuilder.push(block, audio)
        frame = self._localizer.push(block)
        self._sounds.send(only_sounds(frame), frame_id)
        self._sources.send(frame, frame_id)

    def _check_wiring(self) -> Check:
        faults = self._localizer.wiring.faults
        if faults:
            return Check("wiring", Level.WARN, " ".join(map(str, faults)))
        return Check("wiring", Level.OK, "No microphone has been found inverted or out of balance")

    def _check_detector(self) -> Check:
        name, reason = self._localizer.voice_detector_name, self._localizer.fallback_reason
        if reason is None and self._audio.missing:
            reason = str(
                SbmError(
                    f"Features come without {self.resolve_topic_name('clean_audio')}, so voices "
                    "cannot be told from other sounds",
                    "Run feature_extractor in this namespace, or play that topic too",
                )
            )
        if reason is not None:
            return Check("voice_detector", Level.WARN, reason, {"detector": name})
        message = f"{name} tells voices from other sounds"
        return Check("voice_detector", Level.OK, message, {"detector": name})


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"localizer": LocalizerNode})


if __name__ == "__main__":
    raise SystemExit(main())
