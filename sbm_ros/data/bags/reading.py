"""A bag as audio blocks, pictures, cameras and the robot's state, in the order of their capture."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from sbm_ros.audio.block import RATE, WINDOW, AudioBlock, Playback, RobotSpeaking
from sbm_ros.audio.input import drivers
from sbm_ros.audio.input.ingest import AudioIngest
from sbm_ros.audio.input.playback import PlaybackDecoder
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError, warn
from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.data.bags import message_types
from sbm_ros.data.bags.storage import BagReader, RawMessage, open_bag
from sbm_ros.data.bags.topics import BagOptions, InputTopics, RobotTopics, find_topics
from sbm_ros.data.video import ImageFrame
from sbm_ros.tracking.transforms import Transform, read_transforms
from sbm_ros.vision.framing import Framing
from sbm_ros.vision.images import PictureDecoder

RobotState = Transform | Playback | RobotSpeaking

# Audio and images reach a recorder within this long of each other.
REORDER_S = 1.0
# Audio that has worked for this long is worth reading; a dead ear shows sooner.
PROBE_S = 2.0
_COMMON_RATES = (8000, 11025, 16000, 22050, 32000, 44100, 48000, 88200, 96000)

Item = AudioBlock | ImageFrame | Camera | RobotState


def check_bag(
    path: Path | str, options: BagOptions | None = None, *, images: bool = True
) -> InputTopics:
    """The bag's input topics. Raises `SbmError` unless some of its audio can give a direction."""
    with open_bag(path) as bag:
        return _checked(bag, options or BagOptions(), images)


def read_bag(
    path: Path | str, options: BagOptions | None = None, *, images: bool = True
) -> Iterator[Item]:
    """Yield the audio, the pictures, and the camera whenever it changes, in constant memory.

    With `options.robot`, the robot's own state comes too, ahead of the audio of its time.
    `check_bag`'s errors are raised at once. Faults in a part of the bag are logged, once each.
    """
    return topics_and_items(path, options or BagOptions(), images)[1]


def topics_and_items(
    path: Path | str, options: BagOptions, images: bool
) -> tuple[InputTopics, Iterator[Item]]:
    """`check_bag` and `read_bag` with one opening, which may take a copy of the whole bag."""

    def opened() -> Iterator[Any]:
        with open_bag(path) as bag:
            yield (topics := _checked(bag, options, images))
            yield from _read(bag, topics, options)

    items = opened()
    return next(items), items


def _checked(bag: BagReader, options: BagOptions, images: bool) -> InputTopics:
    try:
        topics = find_topics(bag, options, images=images)
        _probe(bag, topics, options)
    except SbmError as error:
        if bag.whole:
            raise
        cause = f"{error.cause}. The bag is damaged or cut off, so more may have been recorded"
        raise SbmError(cause, error.remedy) from error
    return topics


def _read(bag: BagReader, topics: InputTopics, options: BagOptions) -> Iterator[Item]:
    reported: set[str] = set()

    def report(kind: str, cause: str, remedy: str) -> None:
        if kind not in reported:
            reported.add(kind)
            warn(bag.path, cause, remedy)

    ingest = new_ingest(bag, topics, options)
    pictures, robot = _Pictures(report, options.framing), RobotStateReader(bag, topics.robot)
    robot_topics, sound_topics = topics.robot.present, topics.sounds
    sounds: deque[tuple[float, AudioBlock]] = deque()
    for raw in bag.messages(topics.present):
        now = raw.time_ns / 1e9
        try:
            if raw.topic in sound_topics:
                sounds.extend((now, block) for block in push_raw(ingest, raw, topics))
                for fault in ingest.faults:
                    report(fault.kind, fault.cause, fault.remedy)
            elif raw.topic in robot_topics:
                yield from robot.read(raw)
            else:
                pictures.add(raw)
        except SbmError as error:
            report(raw.topic.name, error.cause, error.remedy)
        patience = REORDER_S if topics.image or robot_topics else -1.0
        yield from _merged(sounds, pictures, now - patience, bool(robot_topics))
    sounds.extend((0.0, block) for block in ingest.flush())
    yield from _merged(sounds, pictures, float("inf"), False)


class RobotStateReader:
    """Decodes the messages of `RobotTopics`, in the order of their recording."""

    def __init__(self, bag: BagReader, topics: RobotTopics) -> None:
        self._topics, self._decoder = topics, PlaybackDecoder()
        if topics.playback_info is not None:  # however late the first one was recorded
            for raw in islice(bag.messages([topics.playback_info]), 1):
                self._decoder.set_info(raw.deserialize())

    def read(self, raw: RawMessage) -> list[RobotState]:
        """What one message says."""
        topics, message, recorded = self._topics, raw.deserialize(), raw.time_ns / 1e9
        if raw.topic == topics.playback:
            return [*self._decoder.push(message, recorded)]
        if raw.topic == topics.playback_info:
            self._decoder.set_info(message)
            return []
        if raw.topic == topics.robot_speaking:
            return [RobotSpeaking(bool(message.data), recorded)]
        return [*read_transforms(message, raw.topic == topics.tf_static)]


class _Pictures:
    """Image and CameraInfo messages that wait for their turn, still undecoded."""

    def __init__(self, report: Callable[[str, str, str], None], framing: Framing) -> None:
        self._report, self._framing, self._decoder = report, framing, PictureDecoder()
        self._camera: Camera | None = None
        self.waiting: deque[tuple[float, float, Any]] = deque()
        """When each was recorded and captured, and the message or the camera."""

    def add(self, raw: RawMessage) -> None:
        message, recorded = raw.deserialize(), raw.time_ns / 1e9
        if raw.topic.type != message_types.CAMERA_INFO:
            captured = stamp_seconds(message.header) or recorded
            self.waiting.append((recorded, captured, message))
        elif (camera := Camera.from_camera_info(message)) and camera != self._camera:
            self._camera = camera
            if framed := self._framing.camera(camera):
                self.waiting.append((recorded, float("-inf"), framed))

    def take(self) -> Iterator[Item]:
        _, captured, message = self.waiting.popleft()
        if isinstance(message, Camera):
            yield message
            return
        try:
            pictures = [
                (own, self._framing.picture(bgr)) for own, bgr in self._decoder.push(message)
            ]
        except SbmError as error:
            self._report(error.remedy, f"{error.cause}, so it is skipped", error.remedy)
            return
        for own, bgr in pictures:
            time = stamp_seconds(own.header) or captured
            yield ImageFrame(time, bgr if bgr.flags.writeable else bgr.copy())


def _merged(
    sounds: deque[tuple[float, AudioBlock]], pictures: _Pictures, overdue: float, wait: bool
) -> Iterator[Item]:
    """All that was recorded before `overdue`, and unless it must `wait`, all known to be next."""
    frames = pictures.waiting
    while sounds or frames:
        late_sound = bool(sounds) and sounds[0][0] < overdue
        late_frame = bool(frames) and frames[0][0] < overdue
        if sounds and frames and late_sound == late_frame and (late_sound or not wait):
            frame_first = frames[0][1] <= sounds[0][1].time + 1e-6
        elif late_sound or late_frame:
            frame_first = late_frame
        else:
            return
        if frame_first:
            yield from pictures.take()
        else:
            yield sounds.popleft()[1]


def new_ingest(bag: BagReader, topics: InputTopics, options: BagOptions) -> AudioIngest:
    """An ingest that knows the format already, however late the bag's first AudioInfo is."""
    names = tuple(topic.name for topic in topics.mono)
    given = options.microphones, options.audio_format, options.playback_channel
    ingest = AudioIngest(*given, mono_topics=names)
    if topics.audio_info is not None:
        for raw in islice(bag.messages([topics.audio_info]), 1):
            ingest.set_info(raw.deserialize())
    return ingest


def push_raw(ingest: AudioIngest, raw: RawMessage, topics: InputTopics) -> list[AudioBlock]:
    """Give `ingest` an audio or AudioInfo message from a bag."""
    if raw.topic.type == message_types.AUDIO_INFO:
        ingest.set_info(raw.deserialize())
        return []
    number = topics.mono.index(raw.topic) if topics.mono else 0
    return ingest.push_message(raw.deserialize(), raw.time_ns / 1e9, number)


def _probe(bag: BagReader, topics: InputTopics, options: BagOptions) -> None:
    ingest = new_ingest(bag, topics, options)
    if (
        ingest.status.audio_format is None
        and topics.audio.type not in message_types.SELF_DESCRIBING
    ):
        raise _no_format(bag, topics)
    samples = working = 0
    damage = None
    with closing(bag.messages(topics.sounds)) as messages:
        for raw in messages:
            try:
                blocks = push_raw(ingest, raw, topics)
            except SbmError as error:
                damage = error
                continue
            samples += sum(block.samples.shape[1] for block in blocks)
            working += sum(block.samples.shape[1] for block in blocks if block.samples.any())
            if working > PROBE_S * RATE and not any(fault.blocking for fault in ingest.faults):
                break
    samples += sum(block.samples.shape[1] for block in ingest.flush())
    where = f"{bag.path}, {topics.audio.name}"
    for fault in ingest.faults:
        if working <= PROBE_S * RATE and (fault.blocking or (fault.kind == "nan" and not working)):
            raise SbmError(f"{where}: {fault.cause}", fault.remedy)
    if samples < WINDOW:
        raise damage or SbmError(
            f"{where}: The audio is too short, less than one analysis window", "Record for longer"
        )
    used = ingest.status.audio_format
    if used and topics.mono:
        used = replace(used, channels=1)
    if used and options.audio_format and not used.same_samples(options.audio_format):
        warn(where, f"The bag states its own format, {used}, which is used", "Give no other")


def _no_format(bag: BagReader, topics: InputTopics) -> SbmError:
    """The error for audio without AudioInfo, with what its first messages say of the format."""
    raws = list(islice(bag.messages([topics.audio]), 200))
    chunks = [drivers.unpack(raw.deserialize()).data for raw in raws]
    cause = f"{bag.path} has no AudioInfo, so the format of {topics.audio.name} is unknown"
    if len(chunks) > 2 and all(map(drivers.starts_like_mp3, chunks[:3])):
        return SbmError(
            f"{bag.path}, {topics.audio.name}: The audio is coded as MP3, not as raw samples",
            "Record again, with audio_capture started with format:=wave channels:=2",
        )
    if len(raws) > 10 and (seconds := (raws[-1].time_ns - raws[0].time_ns) / 1e9):
        byte_rate = sum(map(len, chunks[1:])) / seconds
        fits = [
            f"{channels} channel{'s' * (channels > 1)} at {rate} Hz"
            for channels in (2, 1, 4, 6, 8)
            for rate in _COMMON_RATES
            if abs(byte_rate / (2 * channels * rate) - 1) < 0.03
        ]
        cause += f". It has about {byte_rate:.0f} bytes a second"
        cause += f", which in S16LE is {' or '.join(fits)}" if fits else ""
    return SbmError(cause, "Give --sample-rate, --channel-count and --sample-format")
