"""visualizer: markers and an overlay, drawn only while someone subscribes."""

import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from sensor_msgs.msg import Image
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.output.overlay import draw_overlay
from sbm_ros.ros import conversions
from sbm_ros.ros.checks import Level
from sbm_ros.ros.companion import SourceTopics
from sbm_ros.ros.image_topics import ImageTopics, Picture
from sbm_ros.ros.inputs import from_node
from sbm_ros.ros.markers import MarkerLayer, face_markers, voice_markers
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.process import run_nodes

# Results that are not renewed within this time are no longer drawn.
STALE_SECONDS = 0.5
# Pictures wait for the results of their own time, but no more than these: a quarter of a second.
MAX_WAITING = 6


class VisualizerNode(SbmNode):
    """`image`, `sources` and `speakers` to `markers` and `overlay`."""

    def __init__(self, **options: Any) -> None:
        super().__init__("visualizer", **options)
        self._sources: SourceFrame | None = None
        self._speakers: SpeakerFrame | None = None
        self._waiting: deque[Picture] = deque()
        self._voices, self._faces = MarkerLayer(), MarkerLayer()
        # Only the newest results matter, so a slow drawing never leaves a backlog.
        self._sources_in, sounds = SourceTopics(
            self, self._on_sources, depth=1, wanted=False
        ).inputs
        silence = from_node("fusion", Level.WARN)
        self._speakers_in = self.receive(
            conversions.SPEAKERS, "speakers", self._on_speakers, silence, depth=1, wanted=False
        )
        self._results = [self._sources_in, sounds, self._speakers_in]
        self.on_tick.append(self._tick)
        self._images = ImageTopics(self, self._on_picture, wanted=False)
        self._markers = self.output(MarkerArray, "markers", depth=10)
        self._overlay = self.output(Image, "overlay", depth=2)

    def _tick(self) -> None:
        self._images.wanted = self._overlay.watched
        for results in self._results:
            results.wanted = self._images.wanted or self._markers.watched
        self._draw()

    def _on_sources(self, frame: SourceFrame, frame_id: str) -> None:
        self._sources, header = frame, conversions.header(frame.time, frame_id)
        self._show(self._voices, voice_markers(frame, header), header)
        self._draw()

    def _on_speakers(self, frame: SpeakerFrame, frame_id: str) -> None:
        self._speakers, header = frame, conversions.header(frame.time, frame_id)
        self._show(self._faces, face_markers(frame, header), header)
        self._draw()

    def _on_picture(self, picture: Picture) -> None:
        self._waiting.append(picture)
        self._draw()

    def _show(self, layer: MarkerLayer, markers: Iterable[Marker], header: Header) -> None:
        if self._markers.watched and (changes := layer.replace(list(markers), header)).markers:
            self._markers.publish(changes)

    def _draw(self) -> None:
        """Publish the newest picture that the results have caught up with."""
        fresh = time.monotonic() - STALE_SECONDS
        sources = self._sources if self._sources_in.heard > fresh else None
        speakers = self._speakers if self._speakers_in.heard > fresh else None
        results, picture = speakers or sources, None
        while self._waiting and (
            results is None
            or self._waiting[0].time <= results.time
            or len(self._waiting) > MAX_WAITING
        ):
            picture = self._waiting.popleft()
        if picture is not None and self._overlay.watched:
            drawn = draw_overlay(picture.bgr, sources, speakers)
            header = conversions.header(picture.time, picture.frame_id)
            self._overlay.publish(conversions.image_to_msg(drawn, header))


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"visualizer": VisualizerNode}, large_messages=True)


if __name__ == "__main__":
    raise SystemExit(main())
