"""audio_input: a driver's audio, in any raw format, as its microphones at 16 kHz."""

from typing import Any

from sbm_ros.audio.block import AudioBlock
from sbm_ros.core.microphones import MAX_CHANNELS, Microphones
from sbm_ros.ros.audio_messages import CHANNELS, audio_topic, playback_of
from sbm_ros.ros.audio_topics import AudioTopics, declare_microphones
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.parameters import declare, declare_head_frame, declare_path
from sbm_ros.ros.process import run_nodes

NO_CHANNEL = -1


class AudioInputNode(SbmNode):
    """`audio_stamped` or `audio`, and `audio_info`, to `binaural_audio`.

    More than two microphones are all on `microphone_audio`.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("audio_input", **options)
        self._frame_id = declare_head_frame(self)
        channel = declare(
            self,
            "playback_channel",
            NO_CHANNEL,
            "The channel that carries what the robot plays, counted from 0; -1 for none",
            (NO_CHANNEL, MAX_CHANNELS - 1),
        )
        microphones = declare_microphones(self, self._microphones_of_model())
        AudioTopics(self, self._on_block, microphones, None if channel == NO_CHANNEL else channel)
        if channel != NO_CHANNEL:
            self._playback = self.provide(CHANNELS, "playback_audio")
        count = microphones.count or len(microphones.channels or ())
        topics = dict.fromkeys([audio_topic(2), audio_topic(count)])
        self._outputs = [self.provide(*topic) for topic in topics]

    def _microphones_of_model(self) -> Microphones | None:
        path = declare_path(self, "model", "Its microphones are used where none are named")
        if path is None:
            return None
        from sbm_ros.localization.model_file import microphones_of  # it slows the start

        return microphones_of(path)

    def _on_block(self, block: AudioBlock) -> None:
        if block.playback is not None:
            self._playback.send(playback_of(block), self._frame_id)
        for output in self._outputs:
            output.send(block, self._frame_id)


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"audio_input": AudioInputNode}, small_inputs=True)


if __name__ == "__main__":
    raise SystemExit(main())
