"""feature_extractor: the microphones' spectra at each step, without the robot's own voice."""

from dataclasses import replace
from typing import Any

import scipy.fft  # noqa: F401 (loaded now, or the first chunk would wait for it)

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.extractor import FeatureExtractor
from sbm_ros.core.errors import SbmError
from sbm_ros.ros.audio_messages import CHANNELS, audio_topic, features_codec, frames_codec
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.inputs import from_node
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.own_voice_topics import OwnVoiceTopics
from sbm_ros.ros.parameters import declare_model, declare_path
from sbm_ros.ros.process import run_nodes
from sbm_ros.ros.synchronizer import IndexSynchronizer


class FeatureExtractorNode(SbmNode):
    """The microphones, and what the robot tells of its voice, to `frames` and `clean_audio`.

    `features` is the frames' binaural view.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("feature_extractor", **options)
        model = declare_model(self)
        noise = declare_path(
            self, "noise", "A recording of the room with nobody speaking; empty uses the model's"
        )
        floor = model.noise_floor
        if noise is not None:
            from sbm_ros.data.media import read_microphones  # its import would slow every restart

            floor = model.floor_of(read_microphones(noise, model.microphones))
        self._extractor = FeatureExtractor(model.settings, floor, model.own_voice, model.trim)
        self._microphones = model.mapping.microphones
        OwnVoiceTopics(self, self._extractor.push_playback, self._extractor.push_robot_speaking)
        playback = IndexSynchronizer(self, CHANNELS, "playback_audio", self._on_audio)
        self.receive(*audio_topic(self._microphones), playback.push, from_node("audio_input"))
        self.checks.append(self._check_own_voice)
        # Before `features`, or a localizer would take that for another program's meanwhile.
        self._frames = self.provide(frames_codec(model.settings), "frames")
        self._clean = self.provide(CHANNELS, "clean_audio")
        self._features = self.provide(features_codec(model.settings), "features")

    def _on_audio(self, audio: AudioBlock, played: AudioBlock | None, frame_id: str) -> None:
        if len(audio.samples) != self._microphones:
            raise SbmError(
                f"The audio has {len(audio.samples)} microphones, the model {self._microphones}",
                "Give audio_input the same model",
            )
        if played is not None and played.samples.shape[1] == audio.samples.shape[1]:
            audio = replace(audio, playback=played.samples[0])
        for step in self._extractor.push(audio):
            if (clean := step.audio_block) is not None:
                self._clean.send(clean, frame_id)
            self._frames.send(step, frame_id)
            self._features.send(step, frame_id)

    def _check_own_voice(self) -> Check:
        status = self._extractor.own_voice_status
        values: dict[str, object] = {"means": ", ".join(status.means), "speaking": status.speaking}
        if status.delay is not None:
            values["delay_ms"] = status.delay * 1e3
        if status.removed_db is not None:
            values["removed_db"] = status.removed_db
        if status.fault is not None:
            return Check("own_voice", Level.WARN, str(status.fault), values)
        if not status.means:
            message = "Nothing tells the robot's own voice, so it would be taken for a person's"
            return Check("own_voice", Level.UNKNOWN, message, values)
        message = f"The robot's own voice is known from: {values['means']}"
        return Check("own_voice", Level.OK, message, values)


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"feature_extractor": FeatureExtractorNode})


if __name__ == "__main__":
    raise SystemExit(main())
