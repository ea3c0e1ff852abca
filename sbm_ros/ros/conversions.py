"""The stages' types as messages, and back without loss. None travels as NaN.

Times travel as whole nanoseconds. A message that breaks its own definition raises `SbmError`.
Audio and features are in `audio_messages`.
"""

import array
import math
from collections.abc import Callable, Sequence
from typing import Any

from builtin_interfaces.msg import Time
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from sbm_ros import msg
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import point_at
from sbm_ros.core.errors import SbmError
from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.fusion.speakers import Speaker, SpeakerFrame
from sbm_ros.localization.sources import Side, Source, SourceFrame
from sbm_ros.ros.outputs import Codec
from sbm_ros.vision.faces import Face, FaceFrame

# In the order of SoundSource's constants.
_SIDES: tuple[Side | None, ...] = (None, "left", "right", "above", "below")


def split_time(time: float) -> tuple[int, int]:
    """The seconds and the nanoseconds of a stamp."""
    whole = math.floor(time)
    carry, nanosec = divmod(round((time - whole) * 1e9), 10**9)
    return whole + carry, nanosec


def header(time: float, frame_id: str) -> Header:
    """A header with the capture time `time`, in seconds."""
    sec, nanosec = split_time(time)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame_id)


def image_to_msg(bgr: Array, stamped: Header) -> Image:
    """`bgr` is (height, width, 3) uint8."""
    height, width = bgr.shape[:2]
    return Image(
        header=stamped,
        height=height,
        width=width,
        encoding="bgr8",
        step=3 * width,
        data=array.array("B", bgr.tobytes()),
    )


def sources_to_msg(frame: SourceFrame, frame_id: str, used: Any = None) -> msg.SoundSourceArray:
    """Here and below, a `used` message is overwritten and returned."""
    message = used or msg.SoundSourceArray()
    _set_step(message, frame, frame_id)
    _set_each(message.sources, msg.SoundSource, _set_source, frame.sources)
    return message


def sources_from_msg(message: msg.SoundSourceArray) -> SourceFrame:
    return SourceFrame(
        time=stamp_seconds(message.header),
        index=message.index,
        sources=tuple(map(_source_from_msg, message.sources)),
        image_size=_size(message),
        stream=message.stream,
    )


def faces_to_msg(frame: FaceFrame, frame_id: str, used: Any = None) -> msg.FaceArray:
    message = used or msg.FaceArray()
    _set_picture(message, frame, frame_id)
    _set_each(message.faces, msg.Face, _set_face, frame.faces)
    return message


def faces_from_msg(message: msg.FaceArray) -> FaceFrame:
    size = message.image_width, message.image_height
    require(all(size), type(message), "it gives no image size")
    return FaceFrame(stamp_seconds(message.header), size, tuple(map(_face_from_msg, message.faces)))


def speakers_to_msg(frame: SpeakerFrame, frame_id: str, used: Any = None) -> msg.SpeakerArray:
    message = used or msg.SpeakerArray()
    _set_step(message, frame, frame_id)
    _set_each(message.speakers, msg.Speaker, _set_speaker, frame.speakers)
    message.main_talker = msg.SpeakerArray.NOBODY if frame.main is None else int(frame.main)
    return message


def speakers_from_msg(message: msg.SpeakerArray) -> SpeakerFrame:
    require(
        message.main_talker < len(message.speakers), type(message), "its main talker is not listed"
    )
    return SpeakerFrame(
        time=stamp_seconds(message.header),
        index=message.index,
        speakers=tuple(map(_speaker_from_msg, message.speakers)),
        image_size=_size(message),
        main=None if message.main_talker < 0 else message.main_talker,
        stream=message.stream,
    )


def _set_picture(
    message: Any, frame: SourceFrame | SpeakerFrame | FaceFrame, frame_id: str
) -> None:
    stamped, (width, height) = message.header, frame.image_size or (0, 0)
    stamp, stamped.frame_id = stamped.stamp, frame_id
    stamp.sec, stamp.nanosec = split_time(frame.time)
    message.image_width, message.image_height = int(width), int(height)


def _set_step(message: Any, frame: SourceFrame | SpeakerFrame, frame_id: str) -> None:
    _set_picture(message, frame, frame_id)
    message.stream, message.index = int(frame.stream), int(frame.index)


def _set_each(
    parts: list[Any], kind: type, set_part: Callable[[Any, Any], None], values: Sequence[Any]
) -> None:
    """Make `parts` one message of the type `kind` for each of `values`."""
    del parts[len(values) :]
    for place, value in enumerate(values):
        if place == len(parts):
            parts.append(kind())
        set_part(parts[place], value)


def _set_source(message: msg.SoundSource, source: Source) -> None:
    message.id = msg.SoundSource.NO_ID if source.id is None else int(source.id)
    message.azimuth, message.elevation = float(source.azimuth), _or_nan(source.elevation)
    vector = message.direction
    vector.x, vector.y, vector.z = point_at(source.azimuth, source.elevation)
    message.covariance.flat = source.covariance
    message.confidence = float(source.confidence)
    message.u, message.v = _or_nan(source.u), _or_nan(source.v)
    pixels = source.pixel_covariance
    message.pixel_covariance.flat = math.nan if pixels is None else pixels
    message.in_image, message.outside = bool(source.in_image), _SIDES.index(source.outside)


def _source_from_msg(message: msg.SoundSource) -> Source:
    numbers = message.azimuth + message.confidence + sum(message.covariance.tolist())
    require(
        math.isfinite(numbers), type(message), "its azimuth, confidence or covariance is not finite"
    )
    require(message.outside < len(_SIDES), type(message), "its side is unknown")
    pixels = message.pixel_covariance.reshape(2, 2)
    return Source(
        azimuth=message.azimuth,
        elevation=_or_none(message.elevation),
        covariance=message.covariance.reshape(2, 2),
        confidence=message.confidence,
        u=_or_none(message.u),
        v=_or_none(message.v),
        pixel_covariance=None if math.isnan(pixels[0, 0]) else pixels,
        in_image=message.in_image,
        outside=_SIDES[message.outside],
        id=None if message.id == msg.SoundSource.NO_ID else message.id,
    )


def _set_face(message: msg.Face, face: Face) -> None:
    message.id = int(face.id)
    message.u, message.v = map(float, face.mouth)
    message.left, message.top, message.width, message.height = map(float, face.box)
    message.score, message.mouth_motion = float(face.score), _or_nan(face.mouth_motion)


def _face_from_msg(message: msg.Face) -> Face:
    box, mouth = (message.left, message.top, message.width, message.height), (message.u, message.v)
    sound = math.isfinite(sum(box) + sum(mouth) + message.score) and min(box[2:]) > 0
    require(sound, type(message), "its box is empty, or a value is not finite")
    return Face(message.id, box, mouth, message.score, _or_none(message.mouth_motion))


def _set_speaker(message: msg.Speaker, speaker: Speaker) -> None:
    if speaker.face is not None:
        _set_face(message.face, speaker.face)
    elif message.has_face:
        message.face = msg.Face()
    if speaker.source is not None:
        _set_source(message.source, speaker.source)
    elif message.has_source:
        message.source = msg.SoundSource()
    message.has_face, message.has_source = speaker.face is not None, speaker.source is not None
    message.speaking, message.probability = bool(speaker.speaking), float(speaker.probability)
    message.azimuth, message.elevation = _or_nan(speaker.azimuth), _or_nan(speaker.elevation)


def _speaker_from_msg(message: msg.Speaker) -> Speaker:
    return Speaker(
        face=_face_from_msg(message.face) if message.has_face else None,
        source=_source_from_msg(message.source) if message.has_source else None,
        probability=message.probability,
        speaking=message.speaking,
        azimuth=_or_none(message.azimuth),
        elevation=_or_none(message.elevation),
    )


def _size(message: Any) -> tuple[int, int] | None:
    size = message.image_width, message.image_height
    return size if all(size) else None


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None


def require(condition: object, kind: type, otherwise: str) -> None:
    """Refuse a message of the type `kind` unless `condition` holds."""
    if not condition:
        name = kind.__name__
        raise SbmError(
            f"A {name} is unusable: {otherwise}", f"Make its publisher follow msg/{name}.msg"
        )


SOURCES = Codec(msg.SoundSourceArray, sources_to_msg, sources_from_msg, refill=sources_to_msg)
FACES = Codec(msg.FaceArray, faces_to_msg, faces_from_msg, refill=faces_to_msg)
SPEAKERS = Codec(msg.SpeakerArray, speakers_to_msg, speakers_from_msg, refill=speakers_to_msg)
