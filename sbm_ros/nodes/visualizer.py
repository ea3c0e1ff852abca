"""visualizer: rviz markers and an overlay, drawn only while someone subscribes."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from sensor_msgs.msg import Image
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from sbm_ros.core.directions import point_at
from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.output.overlay import draw_overlay
from sbm_ros.ros import conversions
from sbm_ros.ros.checks import Level
from sbm_ros.ros.image_topics import ImageTopics, Picture
from sbm_ros.ros.inputs import from_node
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.process import run_nodes
from sbm_ros.ros.synchronizer import SourceTopics

# Results that are not renewed within this time are no longer drawn.
STALE_S = 0.5
# Pictures wait for the results of their own time, but no more than these: a quarter of a second.
MAX_WAITING = 6
# Ended tracks are deleted by name. This clears the rest when the input or the node stops.
LIFETIME = Duration(nanosec=500_000_000)
# Microphones give no distance, so all arrows have one length.
ARROW_METRES = 1.0
# Faces lie just beyond the arrows' heads.
FACE_METRES = 1.1
GREEN = (0.2, 0.85, 0.3)
ORANGE = (1.0, 0.6, 0.1)
GREY = (0.6, 0.6, 0.6)
WHITE = (1.0, 1.0, 1.0)


class MarkerLayer:
    """Remembers what it has shown, so as to delete each marker when its track ends."""

    def __init__(self) -> None:
        self._shown: set[tuple[str, int]] = set()

    def replace(self, markers: list[Marker], header: Header) -> MarkerArray:
        """What leaves only `markers` on show. It is empty if nothing was or is."""
        shown = {(marker.ns, marker.id) for marker in markers}
        ended = [
            Marker(header=header, ns=ns, id=id, action=Marker.DELETE)
            for ns, id in sorted(self._shown - shown)
        ]
        self._shown = shown
        return MarkerArray(markers=markers + ended)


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
        fresh = time.monotonic() - STALE_S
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


def voice_markers(frame: SourceFrame, header: Header) -> Iterator[Marker]:
    """An arrow and a label for each source: grey for non-speech, orange outside the range."""
    for rank, source in enumerate(frame.sources):
        id = rank if source.id is None else source.id
        colour = GREY if source.kind == "sound" else ORANGE if source.outside else GREEN
        arrow = _marker(header, "voices", id, Marker.ARROW, colour, 0.3 + 0.7 * source.confidence)
        arrow.points = [Point(), _point(source.azimuth, source.elevation, ARROW_METRES)]
        arrow.scale = Vector3(x=0.02, y=0.05, z=0.08)  # shaft, head's width, head's length
        yield arrow
        label = _marker(header, "voice_labels", id, Marker.TEXT_VIEW_FACING, WHITE)
        label.pose.position = _point(source.azimuth, source.elevation, ARROW_METRES)
        label.pose.position.z += 0.15
        label.scale.z = 0.07
        label.text = f"{id}:{math.degrees(source.azimuth):+.0f}"  # rviz draws spaces far too wide
        yield label


def face_markers(frame: SpeakerFrame, header: Header) -> Iterator[Marker]:
    """A ball for each face whose direction is known: green while it speaks, else grey."""
    for speaker in frame.speakers:
        if speaker.face is not None and speaker.azimuth is not None:
            colour = GREEN if speaker.speaking else GREY
            ball = _marker(header, "faces", speaker.face.id, Marker.SPHERE, colour)
            ball.pose.position = _point(speaker.azimuth, speaker.elevation, FACE_METRES)
            ball.scale = Vector3(x=0.1, y=0.1, z=0.1)
            yield ball


def _marker(
    header: Header, ns: str, id: int, kind: int, rgb: tuple[float, float, float], alpha: float = 1.0
) -> Marker:
    colour = ColorRGBA(r=rgb[0], g=rgb[1], b=rgb[2], a=alpha)
    return Marker(header=header, ns=ns, id=id % 2**31, type=kind, color=colour, lifetime=LIFETIME)


def _point(azimuth: float, elevation: float | None, metres: float) -> Point:
    x, y, z = point_at(azimuth, elevation, metres)
    return Point(x=x, y=y, z=z)


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"visualizer": VisualizerNode}, large_messages=True)


if __name__ == "__main__":
    raise SystemExit(main())
