"""The localizer's input: `frames`, or `features` and `clean_audio` from another publisher.

Bags and programs of earlier releases have only the latter two.
"""

import math
import time
from collections.abc import Callable

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.extractor import FrameRebuilder
from sbm_ros.audio.frame import FeatureSettings, FrameBlock
from sbm_ros.ros.audio_messages import CHANNELS, end_index, features_codec, frames_codec
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.inputs import SILENT_S, Input, from_node
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.synchronizer import IndexSynchronizer

# What rmw calls a publisher's node until it has discovered that too.
_UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"


class FrameTopics:
    """It reads `features` only while `frames` may not have all that is sent there."""

    def __init__(
        self, node: SbmNode, settings: FeatureSettings, on_frame: Callable[[FrameBlock, str], None]
    ) -> None:
        """`on_frame` gets each step once, with its frame_id."""
        self._on_frame, self._rebuilder = on_frame, FrameRebuilder(settings)
        self._audio = IndexSynchronizer(node, CHANNELS, "clean_audio", self._on_view, end_index)
        self._features = node.receive(features_codec(settings), "features", self._audio.push)
        self._frames = node.receive(frames_codec(settings), "frames", self._on_whole)
        self._foreign = False
        """Whether a node publishes `features` and no `frames`."""
        self._source = self._frames
        """The topic of the last step."""
        self._stream, self._index = 0, 0
        self._taken = -math.inf
        """`time.monotonic()` at that step."""
        self._choose()
        node.on_tick.append(self._choose)
        node.watch("features", [self._frames, self._features], from_node("feature_extractor"))
        node.checks.append(self._check_unused_audio)

    @property
    def lacks_audio(self) -> bool:
        """Whether the steps come from `features` alone."""
        return self._source is self._features and self._audio.missing

    def _choose(self) -> None:
        viewing, whole = map(_publishing_nodes, (self._features, self._frames))
        known = all(name != _UNKNOWN_NODE for _, name in viewing | whole)
        more = len(self._features.publishers) > len(self._frames.publishers)
        self._foreign = bool(viewing - whole) if known else more
        # With no publisher yet both are read, so that a bag's first messages are not missed.
        needed = self._foreign or not self._frames.has_publisher
        self._features.wanted = self._audio.input.wanted = needed

    def _on_whole(self, block: FrameBlock, frame_id: str) -> None:
        # A node between feature_extractor and this one may change the features on their way.
        replaced = self._foreign and self._features.heard > self._features.subscribed
        if not replaced and self._take(self._frames, block):
            self._on_frame(block, frame_id)

    def _on_view(self, block: FrameBlock, audio: AudioBlock | None, frame_id: str) -> None:
        if self._take(self._features, block):
            if audio is not None and not block.true_phase:
                block = self._rebuilder.push(block, audio)
            self._on_frame(block, frame_id)

    def _take(self, topic: Input, block: FrameBlock) -> bool:
        """Note the step, unless the other topic has just brought it. Either may loop, as a bag."""
        now = time.monotonic()
        earlier = block.stream == self._stream and block.index <= self._index
        if earlier and topic is not self._source and now - self._taken < SILENT_S:
            return False
        self._source, self._stream, self._index, self._taken = topic, block.stream, block.index, now
        return True

    def _check_unused_audio(self) -> Check | None:
        """The synchronizer reports the topic only once it has been read."""
        audio = self._audio.input
        if audio.wanted or audio.messages or audio.mismatch():
            return None
        message = f"Not needed beside {self._frames.name}"
        return Check("clean_audio", Level.OK, message, audio.check("clean_audio").values)


def _publishing_nodes(topic: Input) -> set[tuple[str, str]]:
    return {(publisher.node_namespace, publisher.node_name) for publisher in topic.publishers}
