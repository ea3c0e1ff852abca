"""A bag like one recorded from an audio driver and a camera, made from arrays."""

import heapq
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.extractor import STEP
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera, same_shape
from sbm_ros.core.errors import SbmError
from sbm_ros.core.rotations import Quaternion
from sbm_ros.data.bags import message_types
from sbm_ros.data.bags.storage import create_bag
from sbm_ros.data.head_pose_file import HeadPath
from sbm_ros.tracking.head_pose import BASE_FRAME, HEAD_FRAME

AUDIO_TOPIC = "/audio/audio_stamped"
AUDIO_INFO_TOPIC = "/audio/audio_info"
IMAGE_TOPIC = "/camera/image_raw/compressed"
CAMERA_INFO_TOPIC = "/camera/camera_info"
PLAYBACK_TOPIC = "/sbm/playback"
PLAYBACK_INFO_TOPIC = "/sbm/playback_info"
TF_TOPIC = "/tf"
# The stamp of the first sample and frame. Zero would mean "no stamp" to ROS.
START_S = 100
# As audio_capture sends them.
CHUNKS_PER_S = 100
# High enough that faces and lip motion come out as from the file, at a tenth of PNG's size.
JPEG_QUALITY = 95
# As joint states commonly come.
POSES_PER_S = 50

_TYPES = {
    PLAYBACK_INFO_TOPIC: message_types.AUDIO_INFO,
    PLAYBACK_TOPIC: message_types.AUDIO_STAMPED,
    TF_TOPIC: message_types.TF,
    AUDIO_INFO_TOPIC: message_types.AUDIO_INFO,
    AUDIO_TOPIC: message_types.AUDIO_STAMPED,
    CAMERA_INFO_TOPIC: message_types.CAMERA_INFO,
    IMAGE_TOPIC: message_types.COMPRESSED_IMAGE,
}
_Entry = tuple[int, str, Any]
"""The time of recording in nanoseconds, the topic and the message."""


def write_bag(
    path: Path | str,
    audio: Array | Iterable[Array],
    frames: Iterable[tuple[float, Array]] | None = None,
    camera: Camera | None = None,
    *,
    rate: int = RATE,
    as_int16: bool = False,
    overwrite: bool = False,
    playback: Iterable[Array] = (),
    head: HeadPath | None = None,
) -> None:
    """Write `audio` (2, n), whole or in pieces, and BGR `frames` timed from its start.

    Samples are stored as floats, or `as_int16`. `camera` is scaled to the frames. `playback` is
    what the robot played, in pieces (1, n) at `RATE`. `head` goes on /tf while the audio lasts.
    """
    pieces = [audio] if isinstance(audio, np.ndarray) else audio
    entries = heapq.merge(
        _picture_entries(frames or (), camera),
        _playback_entries(playback),
        _with_poses(_audio_entries(pieces, rate, as_int16), head),
        key=lambda entry: entry[0],
    )
    store = message_types.typestore(message_types.AUDIO)
    declared = set()
    with create_bag(path, overwrite=overwrite) as bag:
        for time_ns, topic, message in entries:
            if topic not in declared:
                declared.add(topic)
                latched = _TYPES[topic] == message_types.AUDIO_INFO
                bag.add_topic(topic, _TYPES[topic], latched=latched)
            bag.write(topic, time_ns, store.serialize_cdr(message, _TYPES[topic]))


def _message(type_name: str, *fields: Any) -> Any:
    return message_types.typestore(type_name).types[type_name](*fields)


def _nanoseconds(seconds: float) -> int:
    return START_S * 10**9 + round(seconds * 1e9)


def _header(time_ns: int, frame_id: str) -> Any:
    stamp = _message("builtin_interfaces/msg/Time", *divmod(time_ns, 10**9))
    return _message("std_msgs/msg/Header", stamp, frame_id)


def _chunks(pieces: Iterable[Array], size: int) -> Iterator[Array]:
    rest = np.zeros((0, 0), np.float32)
    for piece in pieces:
        rest = np.concatenate([rest, piece], axis=1) if rest.size else piece
        whole = rest.shape[1] - rest.shape[1] % size
        yield from (rest[:, start : start + size] for start in range(0, whole, size))
        rest = rest[:, whole:]
    if rest.size:
        yield rest


def _audio_info(channels: int, rate: int, as_int16: bool) -> Any:
    name, bits = ("S16LE", 16) if as_int16 else ("F32LE", 32)
    return _message(message_types.AUDIO_INFO, channels, rate, name, channels * rate * bits, "wave")


def _audio_message(start_ns: int, chunk: Array, as_int16: bool) -> Any:
    if as_int16:
        chunk = np.clip(np.rint(chunk * 32768), -32768, 32767)
    data = np.ascontiguousarray(chunk.T, "<i2" if as_int16 else "<f4").view(np.uint8).ravel()
    audio = _message(message_types.AUDIO, data)
    return _message(message_types.AUDIO_STAMPED, _header(start_ns, ""), audio)


def _audio_entries(pieces: Iterable[Array], rate: int, as_int16: bool) -> Iterator[_Entry]:
    size = rate // CHUNKS_PER_S
    for number, chunk in enumerate(_chunks(pieces, size)):
        start = _nanoseconds(number * size / rate)
        if number % CHUNKS_PER_S == 0:  # latched, and repeated for a player that starts midway
            yield start, AUDIO_INFO_TOPIC, _audio_info(len(chunk), rate, as_int16)
        # A driver publishes a chunk when it is full.
        end = _nanoseconds((number * size + chunk.shape[1]) / rate)
        yield end, AUDIO_TOPIC, _audio_message(start, chunk, as_int16)


def _playback_entries(pieces: Iterable[Array]) -> Iterator[_Entry]:
    """In the format that the nodes assume, so that a player may leave the AudioInfo out."""
    for number, chunk in enumerate(_chunks(pieces, STEP)):
        start = _nanoseconds(number * STEP / RATE)
        if number == 0:
            yield start, PLAYBACK_INFO_TOPIC, _audio_info(1, RATE, as_int16=True)
        yield start, PLAYBACK_TOPIC, _audio_message(start, chunk, as_int16=True)


def _with_poses(audio: Iterator[_Entry], head: HeadPath | None) -> Iterator[_Entry]:
    poses = 0
    for entry in audio:
        while head is not None and _nanoseconds(poses / POSES_PER_S) <= entry[0]:
            t, poses = poses / POSES_PER_S, poses + 1
            if (rotation := head.at(t)) is not None:
                yield _nanoseconds(t), TF_TOPIC, _tf_message(_nanoseconds(t), rotation)
        yield entry


def _tf_message(time_ns: int, rotation: Quaternion) -> Any:
    def geometry(name: str, *fields: Any) -> Any:
        return _message(f"geometry_msgs/msg/{name}", *fields)

    turn = geometry("Transform", geometry("Vector3", 0, 0, 0), geometry("Quaternion", *rotation))
    stamped = geometry("TransformStamped", _header(time_ns, BASE_FRAME), HEAD_FRAME, turn)
    return _message(message_types.TF, [stamped])


def _picture_entries(
    frames: Iterable[tuple[float, Array]], camera: Camera | None
) -> Iterator[_Entry]:
    header = None
    for time, bgr in frames:
        time_ns = _nanoseconds(time)
        header = _header(time_ns, "camera")
        if camera is not None:
            yield time_ns, CAMERA_INFO_TOPIC, _camera_info(header, _fitted(camera, bgr))
        jpeg = cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].ravel()
        image = _message(message_types.COMPRESSED_IMAGE, header, "bgr8; jpeg compressed bgr8", jpeg)
        yield time_ns, IMAGE_TOPIC, image
    if header is None and camera is not None:
        time_ns = _nanoseconds(0)
        yield time_ns, CAMERA_INFO_TOPIC, _camera_info(_header(time_ns, "camera"), camera)


def _fitted(camera: Camera, bgr: Array) -> Camera:
    height, width = bgr.shape[:2]
    if not same_shape(camera.size, (width, height)):
        raise SbmError(
            f"The video is {width}x{height}, which is not the camera file's "
            f"{camera.width}x{camera.height} resized",
            "Give the calibration of the mode that the video was taken in",
        )
    return camera.scaled(width, height)


def _camera_info(header: Any, camera: Camera) -> Any:
    return _message(
        message_types.CAMERA_INFO,
        header,
        camera.height,
        camera.width,
        camera.model,
        camera.distortion,
        camera.matrix.ravel(),
        np.eye(3).ravel(),
        np.column_stack([camera.matrix, np.zeros(3)]).ravel(),
        0,
        0,
        _message("sensor_msgs/msg/RegionOfInterest", 0, 0, 0, 0, False),
    )
