"""ROS image messages as BGR arrays. Messages are duck-typed, so rclpy's and rosbags' both serve."""

import re
import struct
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import cv2
import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.core.packages import import_av

# The message names the codec, or in older versions the encoder, such as libx264 or h264_nvenc.
_CODECS = {"h264": r"[hx]\.?264|avc", "hevc": r"[hx]\.?265|hevc", "av1": "av1", "vp9": "vp9"}
# No encoder holds back more pictures than this.
MOST_WAITING = 32
# No encoder sends more pictures than this without a key frame.
LONGEST_GROUP = 600

# Twice 8K video; 200 MB as BGR.
MAX_PIXELS = 1 << 26

# OpenCV names a Bayer pattern by its second row, and ROS by its first.
_BAYER = {
    "rggb": cv2.COLOR_BayerBG2BGR,
    "bggr": cv2.COLOR_BayerRG2BGR,
    "gbrg": cv2.COLOR_BayerGR2BGR,
    "grbg": cv2.COLOR_BayerGB2BGR,
}
_ANY_DEPTH = {
    "bgr": (3, None),
    "rgb": (3, cv2.COLOR_RGB2BGR),
    "bgra": (4, cv2.COLOR_BGRA2BGR),
    "rgba": (4, cv2.COLOR_RGBA2BGR),
    "mono": (1, cv2.COLOR_GRAY2BGR),
    **{f"bayer_{pattern}": (1, code) for pattern, code in _BAYER.items()},
}


# By encoding: channels, bytes per channel, and OpenCV's conversion to BGR.
_ENCODINGS: dict[str, tuple[int, int, int | None]] = {
    **{
        f"{name}{8 * depth}": (channels, depth, code)
        for name, (channels, code) in _ANY_DEPTH.items()
        for depth in (1, 2)
    },
    **dict.fromkeys(("yuv422", "uyvy"), (2, 1, cv2.COLOR_YUV2BGR_UYVY)),
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), (2, 1, cv2.COLOR_YUV2BGR_YUY2)),
    "8uc1": (1, 1, cv2.COLOR_GRAY2BGR),
    "8uc3": (3, 1, None),
    "8uc4": (4, 1, cv2.COLOR_BGRA2BGR),
}
# A plane of Y and one of U and V in turn: how many pixels each way share those, and whether V is
# first.
_SEMI_PLANAR = {"nv12": (2, False), "nv21": (2, True), "nv24": (1, False)}
# What every cv_bridge reads right, given rows without padding.
_BRIDGED = {"bgr8", "rgb8", "bgra8", "rgba8", "mono8"}
_PNG_START = b"\x89PNG\r\n\x1a\n"
_JPEG_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_CHECK_LINK = "Check the camera's driver and cable, or lower its resolution or frame rate"


class PictureDecoder:
    """Takes the messages of one camera's topic, of any type, in their order."""

    def __init__(self) -> None:
        self._packets = PacketDecoder()

    def push(self, message: Any) -> list[tuple[Any, Array]]:
        """The pictures that `message` completes, each after the message that it came in."""
        if hasattr(message, "pts"):
            return self._packets.push(message, message.encoding)
        if not hasattr(message, "format"):
            return [(message, decode_image(message))]
        if codec_of(message.format):
            return self._packets.push(message, message.format)
        return [(message, decode_compressed(message))]


def codec_of(name: str) -> str | None:
    """The codec that a message's encoding or format names, if it names one of video."""
    return next((codec for codec, sign in _CODECS.items() if re.search(sign, name.lower())), None)


class PacketDecoder:
    """Pictures begin at the first key frame, and may come out some packets after they went in."""

    def __init__(self) -> None:
        self._codec: Any = None
        self._name = ""
        self._messages: dict[int, Any] = {}
        self._count = self._fruitless = 0

    def push(self, message: Any, name: str) -> list[tuple[Any, Array]]:
        """The pictures that `message`, coded as `name`, completes, each after its own message."""
        av = import_av()
        if name != self._name:
            if (codec := codec_of(name)) is None:
                raise SbmError(f"The video codec {name!r} is not supported", "Encode it as H.264")
            self._name, self._codec = name, av.CodecContext.create(codec, "r")
        packet = av.Packet(bytes(message.data))
        packet.pts = self._count
        self._messages[self._count] = message
        self._messages.pop(self._count - MOST_WAITING, None)
        self._count += 1
        try:
            frames = self._codec.decode(packet)
        except av.error.FFmpegError:
            frames = []  # as all are before the first key frame
        self._fruitless = 0 if frames else self._fruitless + 1
        if self._fruitless > LONGEST_GROUP:
            raise SbmError(
                f"The last {LONGEST_GROUP} packets of {name} gave no picture",
                "Make the encoder send key frames more often, with a smaller gop_size",
            )
        return [
            (self._messages.get(frame.pts, message), frame.to_ndarray(format="bgr24"))
            for frame in frames
        ]


def decode_image(message: Any) -> Array:
    """(height, width, 3) uint8 BGR from a sensor_msgs/Image. It may share the message's memory."""
    encoding = message.encoding.strip().lower()
    if encoding in _SEMI_PLANAR:
        return _from_planes(message, *_SEMI_PLANAR[encoding])
    if encoding not in _ENCODINGS:
        raise SbmError(
            f"The image encoding {message.encoding!r} is not supported",
            "Use the camera's colour or grey image, as bgr8, rgb8, mono8, yuv422, NV21 or Bayer",
        )
    channels, depth, conversion = _ENCODINGS[encoding]
    height, width = int(message.height), int(message.width)
    check_size(width, height)
    row = width * channels * depth
    step = int(message.step) or row
    data = _as_bytes(message.data)
    if step < row or (channels == 2 and width % 2):
        raise SbmError(
            f"Rows of {step} bytes do not fit an image {width} pixels wide in {encoding}",
            "Correct the encoding, width or step that the camera's driver publishes",
        )
    needed = step * (height - 1) + row
    if len(data) < needed:
        raise SbmError(
            f"The frame is truncated: {width}x{height} in {encoding} takes {needed} bytes, "
            f"and it has {len(data)}",
            _CHECK_LINK,
        )
    pixels: Array
    if encoding in _BRIDGED and len(data) == row * height and (bridge := _bridge()):
        plain = SimpleNamespace(
            encoding=encoding, height=height, width=width, step=row, is_bigendian=0, data=data
        )
        pixels = bridge.imgmsg_to_cv2(plain, "passthrough")
    else:
        dtype = np.dtype(f"{'>' if message.is_bigendian else '<'}u{depth}")
        strides = (step, channels * depth, depth)
        pixels = np.ndarray((height, width, channels), dtype, data, strides=strides)
    return _to_bgr(pixels, conversion)


def _from_planes(message: Any, shared: int, v_first: bool) -> Array:
    height, width, data = int(message.height), int(message.width), _as_bytes(message.data)
    check_size(width, height)
    # Drivers give as `step` the bytes in a row of Y, or all bytes over the height.
    rows = height + 2 * height // shared**2
    stride = int(message.step) if width <= message.step <= len(data) // rows else len(data) // rows
    if stride < width or height % shared or width % shared:
        raise SbmError(
            f"The frame is truncated: {width}x{height} in {message.encoding} takes "
            f"{width * rows} bytes, and it has {len(data)}",
            _CHECK_LINK,
        )
    luma, chroma = np.split(data[: stride * rows], [stride * height])
    luma = luma.reshape(height, stride)[:, :width]
    chroma = chroma.reshape(height // shared, -1)[:, : 2 * width // shared]
    if shared == 1:
        # OpenCV converts studio-range colour only where two pixels or more share it.
        pairs = chroma.reshape(height, width, 2)[:, : width // 2 * 2 : 2].reshape(height, -1)
        packed = np.dstack([luma[:, : width // 2 * 2], pairs])
        bgr = cv2.cvtColor(packed, cv2.COLOR_YUV2BGR_YUY2)
        return np.pad(bgr, ((0, 0), (0, width % 2), (0, 0)), "edge")
    code = cv2.COLOR_YUV2BGR_NV21 if v_first else cv2.COLOR_YUV2BGR_NV12
    return cv2.cvtColor(np.concatenate([luma, chroma]), code)


def decode_compressed(message: Any) -> Array:
    """(height, width, 3) uint8 BGR from a sensor_msgs/CompressedImage that holds JPEG or PNG."""
    if "compressedDepth" in message.format:
        raise SbmError("The topic carries depth images", "Use the camera's colour or grey image")
    data = _as_bytes(message.data)
    check_size(*_compressed_size(data.tobytes(), message.format))
    try:
        pixels = cv2.imdecode(data, cv2.IMREAD_UNCHANGED)
    except cv2.error:
        pixels = None
    if pixels is None:
        raise SbmError("The compressed frame is damaged", _CHECK_LINK)
    # image_transport writes "<original encoding>; <codec> compressed <stored encoding>".
    original = message.format.partition(";")[0].strip().lower()
    if pixels.ndim == 2:
        is_bayer = original.startswith("bayer") and original in _ENCODINGS
        return _to_bgr(pixels, _ENCODINGS[original if is_bayer else "mono8"][2])
    return _to_bgr(pixels, cv2.COLOR_BGRA2BGR if pixels.shape[2] == 4 else None)


def check_size(width: int, height: int) -> None:
    """Raise `SbmError` for an image without pixels, or with too many."""
    if min(width, height) < 2:
        raise SbmError(f"The frame is empty: {width}x{height} pixels", _CHECK_LINK)
    if width * height > MAX_PIXELS:
        raise SbmError(
            f"A frame of {width}x{height} is over the limit of {MAX_PIXELS // 10**6} megapixels",
            "Lower the camera's resolution; 640x480 is enough",
        )


@lru_cache(maxsize=1)
def _bridge() -> Any:
    """A CvBridge, or None where it is absent or was built for another NumPy or OpenCV.

    ROS 2's imports even when its extension does not, and then raises at each conversion.
    """
    pixels = np.arange(12, dtype=np.uint8)
    trial = SimpleNamespace(encoding="bgr8", height=2, width=2, step=6, is_bigendian=0, data=pixels)
    try:
        from cv_bridge import CvBridge

        bridge = CvBridge()
        works = np.array_equal(bridge.imgmsg_to_cv2(trial, "passthrough"), pixels.reshape(2, 2, 3))
    except Exception:  # a broken extension raises anything
        return None
    return bridge if works else None


def _as_bytes(data: Any) -> Array:
    return np.array(data, np.uint8) if isinstance(data, list) else np.frombuffer(data, np.uint8)


def _to_bgr(pixels: Array, conversion: int | None) -> Array:
    if pixels.dtype.itemsize == 2:
        # Sensors of 10 to 14 bits leave the high bits empty, and would look black.
        bits = max(int(pixels.max()).bit_length(), 8)
        pixels = (pixels >> (bits + bits % 2 - 8)).astype(np.uint8)
    pixels = np.ascontiguousarray(pixels)
    return pixels if conversion is None else cv2.cvtColor(pixels, conversion)


def _compressed_size(data: bytes, stated_format: str) -> tuple[int, int]:
    """The width and height in the header of a whole JPEG or PNG file."""
    truncated = SbmError("The compressed frame is truncated", _CHECK_LINK)
    if data.startswith(_PNG_START):
        if len(data) < 24 or data.rfind(b"IEND") < 0:
            raise truncated
        width, height = struct.unpack_from(">II", data, 16)
        return width, height
    if not data.startswith(b"\xff\xd8"):
        if len(data) < len(_PNG_START):
            raise truncated
        raise SbmError(
            f"The compressed frame is neither JPEG nor PNG (its format is {stated_format!r})",
            "Set image_transport's format to jpeg or png, or use the raw image topic",
        )
    position = 2
    while position + 9 <= len(data) and data[position] == 0xFF:
        if data[position + 1] == 0xFF:  # padding
            position += 1
        elif data[position + 1] in _JPEG_FRAME_MARKERS:
            # libjpeg would fill a missing end with grey.
            if data.rfind(b"\xff\xd9", position) < 0:
                raise truncated
            height, width = struct.unpack_from(">HH", data, position + 5)
            return width, height
        else:
            position += 2 + int.from_bytes(data[position + 2 : position + 4], "big")
    raise truncated
