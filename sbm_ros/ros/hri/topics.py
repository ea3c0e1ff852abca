"""ROS4HRI's messages, whose package is optional, and its topics, which come and go with the ids.

libhri subscribes with the middleware's defaults, which may be best-effort, and only once it has
seen an id. So every state is sent again and again.
"""

import math
import time
from collections.abc import Iterable, Mapping
from typing import Any

from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
from rclpy.publisher import (
    PublisherEventCallbacks,  # its own module has another name on Humble
)
from std_msgs.msg import Header

from sbm_ros.core.directions import point_at
from sbm_ros.core.errors import SbmError
from sbm_ros.core.rotations import from_yaw_pitch
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.conversions import header
from sbm_ros.ros.driver_messages import SPEECH_FORMAT, audio_message, installed
from sbm_ros.ros.node import SbmNode

# hri_person_manager ignores a match of ids that it has not seen yet, and logs each one it gets.
REPEAT_S = 1.0


def hri_types() -> tuple[Any, Any, Any]:
    """The classes of a list of ids, a match and a face's region."""
    names = "IdsList", "IdsMatch", "NormalizedRegionOfInterest2D"
    ids, match, region = (installed(f"hri_msgs/msg/{name}") for name in names)
    if not (ids and match and region):
        raise SbmError(
            "ROS4HRI needs the package hri_msgs, which is not installed",
            "Install ros-$ROS_DISTRO-hri-msgs. Kilted has none: build "
            "https://github.com/ros4hri/hri_msgs (2.0 or later) in your workspace, and source that",
        )
    return ids, match, region


def audio_data(data: bytes) -> Any:
    """A voice's S16LE samples as the AudioData of whichever audio_common_msgs is installed."""
    audio = audio_message(data, SPEECH_FORMAT, 0.0).audio
    return getattr(audio, "audio_data", audio)


def facing_the_head(
    stamped: Header, name: str, azimuth: float, elevation: float, metres: float
) -> TransformStamped:
    """The frame `name` at that place. Its x axis points back at the head, and its y is level."""
    x, y, z = point_at(azimuth, elevation, metres)
    turn = dict(zip("xyzw", from_yaw_pitch(azimuth + math.pi, -elevation), strict=True))
    pose = Transform(translation=Vector3(x=x, y=y, z=z), rotation=Quaternion(**turn))
    return TransformStamped(header=stamped, child_frame_id=name, transform=pose)


class IdTopics:
    """`/humans/<kind>/tracked`, and the topics of each id on that list."""

    def __init__(self, node: SbmNode, kind: str, topics: Mapping[str, tuple[Any, int]]) -> None:
        """`kind` is `voices` or `faces`. `topics` has each one's type and depth, by its name."""
        self._node, self._kind, self._topics = node, kind, topics
        self._list, self._topic = hri_types()[0], f"/humans/{kind}/tracked"
        self._tracked = node.output(self._list, self._topic, depth=1)
        self._publishers: dict[str, dict[str, Any]] = {}
        node.checks.append(self._check)

    def announce(self, ids: Iterable[str], stamp: float, frame_id: str) -> None:
        """Publish the list. Its new ids get their topics first, and those not on it lose theirs."""
        listed = list(ids)
        for id in self._publishers.keys() - listed:
            for publisher in self._publishers.pop(id).values():
                self._node.destroy_publisher(publisher)
        for id in listed - self._publishers.keys():
            self._publishers[id] = {name: self._advertise(id, name) for name in self._topics}
        self._tracked.publish(self._list(header=header(stamp, frame_id), ids=listed))

    def withdraw(self) -> None:
        """Take back every id. Subscribers would keep the last list for ever."""
        if self._publishers:
            self.announce([], self._node.get_clock().now().nanoseconds * 1e-9, "")

    def watched(self, name: str) -> dict[str, Any]:
        """The publishers of the topic `name` that have a subscriber, by id."""
        every = {id: own[name] for id, own in self._publishers.items()}
        return {
            id: publisher for id, publisher in every.items() if publisher.get_subscription_count()
        }

    def _advertise(self, id: str, name: str) -> Any:
        kind, depth = self._topics[name]
        # An executor would be waiting on the default callbacks when the publisher is destroyed.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        topic = f"/humans/{self._kind}/{id}/{name}"
        return self._node.create_publisher(kind, topic, depth, event_callbacks=events)

    def _check(self) -> Check:
        topic, count = self._node.resolve_topic_name(self._topic), len(self._publishers)
        found = self._node.get_publishers_info_by_topic(topic)
        names = {f"{info.node_namespace.rstrip('/')}/{info.node_name}" for info in found}
        others = sorted(names - {self._node.get_fully_qualified_name()})
        if len(found) > 1 and others:
            shared = SbmError(
                f"{topic} is also published by {', '.join(others)}, and each list erases the "
                "other's ids",
                f"Remap that node's topic, or leave the {self._kind} to it: launch with ros4hri:="
                f"{'faces' if self._kind == 'voices' else 'voices'}, or set publish_{self._kind} "
                "to false",
            )
            return Check(f"hri_{self._kind}", Level.WARN, str(shared), {"ids": count})
        listed = ", ".join(self._publishers) or "none"
        return Check(f"hri_{self._kind}", Level.OK, f"Tracked: {listed}", {"ids": count})


class MatchTopic:
    """`/humans/candidate_matches`."""

    def __init__(self, node: SbmNode) -> None:
        self._match = hri_types()[1]
        self._output = node.output(self._match, "/humans/candidate_matches", depth=50)
        self._sent: dict[tuple[str, str], float] = {}

    def update(self, matches: Mapping[tuple[str, str], float]) -> None:
        """Send the `matches` that are new or due again, and confidence 0 for those that ended."""
        for ids in self._sent.keys() - matches.keys():
            del self._sent[ids]
            self._send(*ids, 0.0)
        now = time.monotonic()
        for ids, confidence in matches.items():
            if now - self._sent.get(ids, -math.inf) >= REPEAT_S:
                self._sent[ids] = now
                self._send(*ids, confidence)

    def _send(self, voice: str, face: str, confidence: float) -> None:
        kind = self._match
        self._output.publish(
            kind(
                id1=voice, id1_type=kind.VOICE, id2=face, id2_type=kind.FACE, confidence=confidence
            )
        )
