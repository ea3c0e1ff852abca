"""localizer: the tracked voices and sounds at each step of the audio."""

from typing import Any

from sbm_ros.audio.frame import FrameBlock
from sbm_ros.core.errors import SbmError
from sbm_ros.localization.sources import MAX_SOURCES
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.conversions import SOURCES
from sbm_ros.ros.frame_topics import FrameTopics
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.parameters import declare, declare_model
from sbm_ros.ros.process import run_nodes
from sbm_ros.ros.synchronizer import only_sounds
from sbm_ros.ros.tf_topics import TfTopics
from sbm_ros.tracking.ignored_sectors import parse_sectors
from sbm_ros.tracking.stream_localizer import StreamingLocalizer


class LocalizerNode(SbmNode):
    """`frames` to `sources`, and those of them that are no voices to `sounds`."""

    def __init__(self, **options: Any) -> None:
        super().__init__("localizer", **options)
        model = declare_model(self)
        count = declare(
            self,
            "sources",
            0,
            "The most sources that are reported at once; 0 leaves that to the model",
            (0, MAX_SOURCES),
        )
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
        ignored = declare(
            self,
            "ignore",
            "",
            'Sectors whose voices are sounds, each as AZ,WIDTH in degrees: "-60,20 170,30"',
            on_change=self._ignore,
            numbers=True,
            validate=parse_sectors,
        )
        self._ignore(ignored)
        self._input = FrameTopics(self, model.settings, self._on_frame)
        self.checks += [self._check_detector, self._check_wiring]
        self._sounds = self.provide(SOURCES, "sounds")
        self._sources = self.provide(SOURCES, "sources")

    def _ignore(self, sectors: str) -> None:
        self._localizer.ignore = parse_sectors(sectors)

    def _on_frame(self, block: FrameBlock, frame_id: str) -> None:
        self._poses.set_head_frame(frame_id)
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
        if reason is None and self._input.lacks_audio:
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
