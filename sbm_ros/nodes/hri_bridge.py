"""hri_bridge: voices and faces on the topics of ROS4HRI (REP-155)."""

import time
from typing import Any

from sensor_msgs.msg import Image
from std_msgs.msg import Bool

from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.data.bags import message_types
from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.ros.audio_messages import VOICES
from sbm_ros.ros.camera_info import CameraInfoTopic
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.conversions import FACES, SPEAKERS, header, image_to_msg
from sbm_ros.ros.driver_messages import installed
from sbm_ros.ros.hri.face_views import MAX_WAITING, PicturePairing, cropped, place, region
from sbm_ros.ros.hri.people import People, VoiceFeed
from sbm_ros.ros.hri.topics import IdTopics, MatchTopic, audio_data, facing_the_head, hri_types
from sbm_ros.ros.image_topics import ImageTopics, Picture
from sbm_ros.ros.inputs import SILENT_S, from_node
from sbm_ros.ros.node import DEPTH, SbmNode
from sbm_ros.ros.parameters import declare, declare_head_frame, declare_model_camera
from sbm_ros.ros.process import run_nodes
from sbm_ros.separation.blocks import VoiceBlock
from sbm_ros.vision.faces import FaceFrame

Place = tuple[float, float, float]
"""Azimuth, elevation and metres."""


class HriBridgeNode(SbmNode):
    """`speakers`, `voice_audio`, `faces` and `image` to /humans and /tf."""

    def __init__(self, **options: Any) -> None:
        self._halves: list[_Voices | _Faces] = []  # rclpy destroys a half-made node too
        super().__init__("hri_bridge", **options)
        hri_types()
        voices, faces = (
            declare(self, f"publish_{kind}", True, f"False leaves the {kind} to another node")
            for kind in ("voices", "faces")
        )
        if not (voices or faces):
            raise SbmError("publish_voices and publish_faces are both false", "Set one to true")
        timeout = declare(
            self,
            "voice_timeout",
            10.0,
            "Seconds that a silent voice keeps its id, unless its face is in view",
            (1.0, 60.0),
            on_change=lambda value: setattr(self.people, "voice_timeout", value),
        )
        self.people = People(timeout)
        self.places: dict[str, Place] = {}
        """Of the faces, by id. Empty with no camera."""
        self._tf_message = installed(message_types.TF)
        if self._tf_message is None:
            raise SbmError("The package tf2_msgs is not installed", "Run rosdep install")
        self._tf = self.output(self._tf_message, "/tf", depth=100)
        self._matches = MatchTopic(self) if voices and faces else None
        self._halves += [make(self) for make, on in ((_Voices, voices), (_Faces, faces)) if on]
        self.on_tick.append(self.send_matches)

    def destroy_node(self) -> None:
        """Take back the ids too."""
        if self._halves and self.context.ok():
            for half in self._halves:
                half.end()
            self.send_matches()
        super().destroy_node()

    def send_matches(self) -> None:
        """Bring /humans/candidate_matches up to date."""
        if self._matches is not None:
            self._matches.update(self.people.matches)

    def send_frames(self, places: dict[str, Place], stamp: float, parent: str) -> None:
        """Publish a frame at each of `places`, which are by the frame's name."""
        if places and self._tf.watched:
            stamped = header(stamp, parent)
            frames = [facing_the_head(stamped, name, *where) for name, where in places.items()]
            self._tf.publish(self._tf_message(transforms=frames))


class _Voices:
    """/humans/voices, and the voices' frames."""

    def __init__(self, node: HriBridgeNode) -> None:
        self._node, self._people = node, node.people
        self._distance = declare(
            node,
            "talker_distance",
            1.0,
            "Metres from the head to a voice with no face",
            (0.1, 100.0),
            on_change=lambda value: setattr(self, "_distance", value),
        )
        topics = {"is_speaking": (Bool, 10), "audio": (type(audio_data(b"")), DEPTH)}
        self._topics = IdTopics(node, "voices", topics)
        self._feeds: dict[str, tuple[VoiceFeed, Any]] = {}
        self._stream: int | None = None
        self._speakers = node.receive(SPEAKERS, "speakers", self._on_speakers, from_node("fusion"))
        self._audio = node.receive(VOICES, "voice_audio", self._on_audio, wanted=False)
        node.on_tick.append(self._tick)
        node.checks.append(self._check_audio)

    def end(self) -> None:
        self._people.end_voices()
        self._feeds, self._audio.wanted = {}, False
        self._topics.withdraw()

    def _tick(self) -> None:
        if time.monotonic() - self._speakers.heard > SILENT_S:
            self.end()

    def _on_speakers(self, frame: SpeakerFrame, frame_id: str) -> None:
        self._people.push_speakers(frame)
        voices = {voice.id: voice for voice in self._people.voices.values()}
        self._topics.announce(voices, frame.time, frame_id)
        self._node.send_matches()
        for id, publisher in self._topics.watched("is_speaking").items():
            publisher.publish(Bool(data=voices[id].source is not None))
        self._stream, self._feeds = (
            frame.stream,
            {
                id: self._feeds.get(id) or (VoiceFeed(frame.index), publisher)
                for id, publisher in self._topics.watched("audio").items()
            },
        )
        self._audio.wanted = bool(self._feeds)
        for id, (feed, publisher) in self._feeds.items():
            if voices[id].source is None and (silence := feed.pause(frame.index)):
                publisher.publish(audio_data(silence))
        places = {}
        for voice in voices.values():
            if (source := voice.source) is not None:
                face = self._people.face_of(voice)
                seen = self._node.places.get(face.id) if face else None
                metres = seen[2] if seen else self._distance
                places[f"voice_{voice.id}"] = source.azimuth, source.elevation or 0.0, metres
        self._node.send_frames(places, frame.time, frame_id)

    def _on_audio(self, block: VoiceBlock, _: str) -> None:
        voice = self._people.voices.get(block.id)
        if voice is not None and voice.id in self._feeds and block.stream == self._stream:
            feed, publisher = self._feeds[voice.id]
            publisher.publish(audio_data(feed.speech(block)))

    def _check_audio(self) -> Check | None:
        """Silence is no fault here, since a voice may pause."""
        audio = self._audio
        waited = time.monotonic() - audio.subscribed > SILENT_S
        if audio.wanted and waited and not audio.has_publisher:
            absent = SbmError(
                f"Nothing publishes {audio.name}, so the voices' audio is silent",
                from_node("separator").remedy,
            )
            return Check("voice_audio", Level.WARN, str(absent))
        return audio.check_if_used("voice_audio")


class _Faces:
    """/humans/faces, and the faces' frames."""

    def __init__(self, node: HriBridgeNode) -> None:
        self._node, self._people = node, node.people
        self._head_frame, self._region = declare_head_frame(node), hri_types()[2]
        self._topics = IdTopics(node, "faces", {"roi": (self._region, 10), "cropped": (Image, 2)})
        self._camera: Camera | None = None
        CameraInfoTopic(
            node, declare_model_camera(node), lambda live: setattr(self, "_camera", live)
        )
        self._pairing, self._camera_frame = PicturePairing(), ""
        self._images = ImageTopics(node, self._on_picture, wanted=False)
        silence = from_node("face_detector", Level.WARN)
        self._faces = node.receive(FACES, "faces", self._on_faces, silence)
        node.on_tick.append(self._tick)
        node.checks.append(self._check_pairing)

    def end(self) -> None:
        self._people.end_faces()
        self._topics.withdraw()

    def _tick(self) -> None:
        if time.monotonic() - self._faces.heard > SILENT_S:
            self.end()
        self._images.wanted = bool(self._topics.watched("cropped"))
        if not self._images.wanted:
            self._pairing = PicturePairing()

    def _on_faces(self, frame: FaceFrame, frame_id: str) -> None:
        self._people.push_faces(frame)
        known = self._people.faces
        self._topics.announce((face.id for face in known.values()), frame.time, frame_id)
        faces = {known[face.id].id: face for face in frame.faces}
        for id, publisher in self._topics.watched("roi").items():
            if id in faces:
                edges = region(faces[id], frame.image_size)
                fields = dict(zip(("xmin", "ymin", "xmax", "ymax"), edges, strict=True))
                stamped = header(frame.time, frame_id)
                publisher.publish(self._region(header=stamped, c=float(faces[id].score), **fields))
        places = self._node.places = {}
        if self._camera is not None and faces:
            camera = self._camera.scaled(*frame.image_size)
            places |= {id: place(face, camera) for id, face in faces.items()}
        named = {f"face_{id}": where for id, where in places.items()}
        self._node.send_frames(named, frame.time, self._head_frame)
        if self._images.wanted:
            self._camera_frame = frame_id
            self._pairing.frames.append(frame)
            self._crop()

    def _on_picture(self, picture: Picture) -> None:
        self._pairing.pictures.append((picture.time, picture.bgr))
        self._crop()

    def _crop(self) -> None:
        if (pair := self._pairing.take()) is None:
            return
        (frame, bgr), watched = pair, self._topics.watched("cropped")
        stamped = header(frame.time, self._camera_frame)
        for face in frame.faces:
            if (known := self._people.faces.get(face.id)) and known.id in watched:
                watched[known.id].publish(image_to_msg(cropped(face, bgr), stamped))

    def _check_pairing(self) -> Check:
        if min(len(self._pairing.frames), len(self._pairing.pictures)) < MAX_WAITING:
            return Check("cropped", Level.OK, "Faces are cut out while someone subscribes")
        unpaired = SbmError(
            "No picture has the stamp of the faces, so none is cropped",
            "Give hri_bridge face_detector's image topic, and have the driver stamp its pictures. "
            "If the nodes are held up, free the processor",
        )
        return Check("cropped", Level.WARN, str(unpaired))


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"hri_bridge": HriBridgeNode})


if __name__ == "__main__":
    raise SystemExit(main())
