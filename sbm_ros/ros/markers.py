"""Voices and faces as rviz markers, in the head's frame."""

import math
from collections.abc import Iterator

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from sbm_ros.core.directions import point_at
from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.localization.sources import SourceFrame

# Ended tracks are deleted by name. This clears the rest when the input or the node stops.
LIFETIME = Duration(nanosec=500_000_000)
# Two ears give no distance: arrows are this many metres long, and faces lie just beyond.
ARROW_METRES, FACE_METRES = 1.0, 1.1
GREEN, ORANGE, GREY, WHITE = (0.2, 0.85, 0.3), (1.0, 0.6, 0.1), (0.6, 0.6, 0.6), (1.0, 1.0, 1.0)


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


def voice_markers(frame: SourceFrame, header: Header) -> Iterator[Marker]:
    """An arrow and a label for each source: grey for a thing, orange outside the range."""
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
