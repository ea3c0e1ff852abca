"""Which of a bag's topics to use, found by their types."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

from sbm_ros.audio.input.drivers import info_topic
from sbm_ros.audio.input.formats import AudioFormat
from sbm_ros.audio.input.mono_topics import split_topics
from sbm_ros.core.errors import SbmError, warn
from sbm_ros.core.microphones import Channels, Microphones
from sbm_ros.data.bags import message_types
from sbm_ros.data.bags.storage import BagReader, Topic
from sbm_ros.vision.camera_topics import TRANSPORTS, base_topic, is_camera, is_unreadable_video
from sbm_ros.vision.framing import AS_IT_IS, Framing
from sbm_ros.vision.images import PictureDecoder

# A topic cannot be decoded if none of its first this many messages can.
PROBE_PICTURES = 5
_PREFERRED = (message_types.FFMPEG_PACKET, message_types.COMPRESSED_IMAGE, message_types.IMAGE)


@dataclass(frozen=True)
class RobotOptions:
    """Where a robot tells its head's pose and what it plays."""

    fixed_frame: str | None = None
    """Transforms are read only with it."""
    frame_id: str | None = None
    playback_topic: str | None = None
    playback_channel: int | None = None


@dataclass(frozen=True)
class BagOptions:
    """What a user may have to say about a bag."""

    audio_topic: str | None = None
    """Or one mono topic for each microphone, with commas between."""
    image_topic: str | None = None
    channels: Channels | Microphones | None = None
    """The microphones'; None for the first two."""
    audio_format: AudioFormat | None = None
    """For audio without AudioInfo."""
    robot: RobotOptions | None = None
    """None to read the microphones and the camera alone."""
    framing: Framing = AS_IT_IS

    @property
    def microphones(self) -> Microphones:
        """`channels`, in one form."""
        if isinstance(self.channels, Microphones):
            return self.channels
        return Microphones() if self.channels is None else Microphones(self.channels, named=True)

    @property
    def mono_topics(self) -> tuple[str, ...]:
        """Those in `audio_topic`, if it names several."""
        return split_topics(self.audio_topic or "")

    @property
    def playback_channel(self) -> int | None:
        """That of `robot`."""
        return None if self.robot is None else self.robot.playback_channel


@dataclass(frozen=True)
class RobotTopics:
    """Those on which a robot tells of itself."""

    tf: Topic | None = None
    tf_static: Topic | None = None
    playback: Topic | None = None
    playback_info: Topic | None = None
    robot_speaking: Topic | None = None

    @property
    def present(self) -> list[Topic]:
        """Those that the bag has."""
        return list(filter(None, vars(self).values()))


@dataclass(frozen=True)
class InputTopics:
    """One set of microphones' topics, one camera's and the robot's own."""

    audio: Topic
    audio_info: Topic | None
    image: Topic | None
    camera_info: Topic | None
    robot: RobotTopics = RobotTopics()
    mono: tuple[Topic, ...] = ()
    """Each microphone's own, where it has one. `audio` is then the first."""

    @property
    def sounds(self) -> list[Topic]:
        """Those of the microphones."""
        return [*filter(None, [self.audio_info]), *(self.mono or [self.audio])]

    @property
    def present(self) -> list[Topic]:
        """Those that the bag has."""
        return [*self.sounds, *filter(None, (self.camera_info, self.image)), *self.robot.present]


def find_topics(bag: BagReader, options: BagOptions, *, images: bool = True) -> InputTopics:
    """The topics to use. Where there is a choice and `options` makes none, it is listed."""
    robot = RobotTopics() if options.robot is None else _robot_topics(bag, options.robot)
    sounds = _of_type(bag, *message_types.AUDIO_TYPES)
    if options.audio_topic is None:
        sounds = [
            topic for topic in sounds if topic != robot.playback and may_be_microphones(topic.name)
        ]
    stamped = {topic.name for topic in sounds}
    distinct_sounds = [topic for topic in sounds if f"{topic.name}_stamped" not in stamped]
    named = (_choose(bag, "audio", name, sounds, []) for name in options.mono_topics)
    mono = tuple(filter(None, named))
    audio = mono[0] if mono else _choose(bag, "audio", options.audio_topic, sounds, distinct_sounds)
    if audio is None:
        holds = ", ".join(f"{topic.name} ({topic.type})" for topic in bag.topics[:20])
        raise SbmError(
            f"{bag.path} has no audio: it holds {holds or 'no messages'}",
            "Record the audio driver's topics too: audio_common_msgs, naoqi_driver's or ODAS's",
        )
    audio_info = None
    if audio.type not in message_types.SELF_DESCRIBING:
        infos = _of_type(bag, message_types.AUDIO_INFO)
        infos = [
            info for info in infos if info != robot.playback_info and may_be_microphones(info.name)
        ]
        audio_info = _companion(audio.name, infos, alone=len(distinct_sounds) == 1)
    if not images:
        return InputTopics(audio, audio_info, None, None, robot, mono)

    cameras = camera_topics(bag)
    wish = (options.image_topic or "").strip("/")
    # A camera that is named by its raw topic is read from whichever of its topics serves.
    image = next((camera for camera in cameras if base_topic(camera.name).strip("/") == wish), None)
    image = image or _choose(bag, "image", options.image_topic, picture_topics(bag), cameras)
    if image is None:
        name_unused_video(bag)
    infos = _of_type(bag, message_types.CAMERA_INFO)
    info = _companion(base_topic(image.name) if image else "", infos, alone=len(cameras) <= 1)
    return InputTopics(audio, audio_info, image, info, robot, mono)


def picture_topics(bag: BagReader) -> list[Topic]:
    """All that have a type which can be read."""
    return [topic for topic in bag.topics if topic.type in _PREFERRED]


def camera_topics(bag: BagReader) -> list[Topic]:
    """Each camera's fullest topic that can be decoded: best-effort images get lost."""
    rivals: dict[str, list[Topic]] = {}
    for topic in picture_topics(bag):
        if is_camera(topic.name):
            rivals.setdefault(base_topic(topic.name), []).append(topic)
    for topics in rivals.values():
        topics.sort(key=lambda topic: (topic.count, _PREFERRED.index(topic.type)), reverse=True)
    return [
        next((topic for topic in topics if len(topics) == 1 or decodes(bag, topic)), topics[0])
        for topics in rivals.values()
    ]


def decodes(bag: BagReader, topic: Topic) -> bool:
    """Whether one of its first messages can be decoded."""
    decoder = PictureDecoder()
    with closing(bag.messages([topic])) as messages:
        for raw in islice(messages, PROBE_PICTURES):
            try:
                decoder.push(raw.deserialize())
            except SbmError:
                continue
            return True
    return False


def name_unused_video(bag: BagReader) -> None:
    """Warn of the video in a bag whose pictures are not used."""
    for topic in bag.topics:
        if is_unreadable_video(topic.name, topic.type):
            warn(
                bag.path,
                f"The video on {topic.name} ({topic.type}) cannot be read, so no face is found",
                "Record the camera's raw, /compressed or /ffmpeg topic",
            )


def may_be_microphones(name: str) -> bool:
    """Whether an audio topic's name leaves that open: it is no playback, nor a separated voice."""
    separated = "/talker_audio/" in f"/{name}" or "/humans/voices/" in f"/{name}"
    return not (separated or is_playback(name))


def is_playback(name: str) -> bool:
    """Whether a topic's name says that it is about the loudspeaker, and no microphone."""
    return name.rpartition("/")[2] in ("playback", "playback_stamped", "playback_info")


def _robot_topics(bag: BagReader, options: RobotOptions) -> RobotTopics:
    def named(name: str, kind: str) -> Topic | None:
        """The topic of that name in the outermost namespace that has one."""
        found = [topic for topic in _of_type(bag, kind) if f"/{topic.name}".endswith(f"/{name}")]
        return min(found, key=lambda topic: len(topic.name), default=None)

    tf = tf_static = None
    if options.fixed_frame is not None:
        tf, tf_static = named("tf", message_types.TF), named("tf_static", message_types.TF)
    sounds = _of_type(bag, *message_types.AUDIO_TYPES)
    played = {
        topic.name.removesuffix("_stamped"): topic for topic in sounds if is_playback(topic.name)
    }
    playback = _choose(bag, "playback", options.playback_topic, sounds, list(played.values()))
    info = playback and named(info_topic(playback.name).strip("/"), message_types.AUDIO_INFO)
    return RobotTopics(tf, tf_static, playback, info, named("robot_speaking", message_types.BOOL))


def _of_type(bag: BagReader, *types: str) -> list[Topic]:
    return [topic for topic in bag.topics if topic.type in types]


def _choose(
    bag: BagReader, kind: str, wish: str | None, every: Sequence[Topic], distinct: Sequence[Topic]
) -> Topic | None:
    if wish is None:
        if len(distinct) > 1:
            raise SbmError(
                f"{bag.path} has several {kind} topics: {_names(distinct)}",
                f"Choose one with --{kind}-topic"
                + ", or give one mono topic for each microphone, as A,B" * (kind == "audio"),
            )
        return distinct[0] if distinct else None
    for name in (wish.strip("/"), *(f"{wish.strip('/')}/{transport}" for transport in TRANSPORTS)):
        for topic in every:
            if topic.name.strip("/") == name:
                return topic
    raise SbmError(
        f"{bag.path} has no {kind} on {wish}",
        f"Choose one of {_names(every)}" if every else f"Leave out --{kind}-topic: there is none",
    )


def _companion(name: str, infos: Sequence[Topic], alone: bool) -> Topic | None:
    """The info topic beside the topic `name`; or the only one, if that topic has no rival."""
    beside = [info for info in infos if info.name.rpartition("/")[0] == name.rpartition("/")[0]]
    if len(beside) > 1:
        beside = [info for info in beside if info.name.startswith(name.removesuffix("_stamped"))]
    if len(beside) == 1:
        return beside[0]
    return infos[0] if alone and len(infos) == 1 else None


def _names(topics: Sequence[Topic]) -> str:
    return ", ".join(sorted(topic.name for topic in topics))
