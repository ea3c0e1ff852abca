"""Image messages in every encoding."""

import array
import struct
import sys
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from sbm_ros.core.errors import SbmError
from sbm_ros.vision import images
from sbm_ros.vision.images import decode_compressed, decode_image

HEIGHT, WIDTH = 24, 32
ROWS, COLUMNS = np.mgrid[:HEIGHT, :WIDTH]
BGR = np.dstack([30 + 2 * COLUMNS, 100 + ROWS, 220 - 2 * ROWS - COLUMNS]).astype(np.uint8)
GREY = np.repeat(BGR[..., 2:], 3, axis=2)
ALPHA = np.full((HEIGHT, WIDTH), 255, np.uint8)


def yuv422(order):
    blue, green, red = BGR.astype(float).transpose(2, 0, 1)
    luma = 0.299 * red + 0.587 * green + 0.114 * blue
    y = 16 + luma * 219 / 255
    u, v = (128 + 224 / 255 * part for part in ((blue - luma) / 1.772, (red - luma) / 1.402))
    planes = {"y": y[:, ::2], "Y": y[:, 1::2], "u": u[:, ::2], "v": v[:, ::2]}
    return np.rint(np.dstack([planes[name] for name in order])).astype(np.uint8)


def mosaic(pattern):
    colour = np.array(["bgr".index(name) for name in pattern]).reshape(2, 2)
    return BGR[ROWS, COLUMNS, colour[ROWS % 2, COLUMNS % 2]]


CASES = {
    "bgr8": (BGR, BGR, 0),
    "rgb8": (BGR[..., ::-1], BGR, 0),
    "bgra8": (np.dstack([BGR, ALPHA]), BGR, 0),
    "rgba8": (np.dstack([BGR[..., ::-1], ALPHA]), BGR, 0),
    "8UC3": (BGR, BGR, 0),
    "rgb16": (BGR[..., ::-1].astype("<u2") * 257, BGR, 0),
    "mono8": (GREY[..., 0], GREY, 0),
    "mono16": (GREY[..., 0].astype("<u2") << 8, GREY, 0),
    "yuv422": (yuv422("uyvY"), BGR, 4),
    "uyvy": (yuv422("uyvY"), BGR, 4),
    "yuv422_yuy2": (yuv422("yuYv"), BGR, 4),
    "yuyv": (yuv422("yuYv"), BGR, 4),
    **{f"bayer_{p}8": (mosaic(p), BGR, 4) for p in ("rggb", "bggr", "gbrg", "grbg")},
    "bayer_grbg16": (mosaic("grbg").astype("<u2") << 8, BGR, 4),
}


def message(encoding, pixels, padding=0, **changes):
    rows = np.ascontiguousarray(pixels).reshape(HEIGHT, -1).view(np.uint8)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=255)
    fields = {
        "encoding": encoding,
        "height": HEIGHT,
        "width": WIDTH,
        "step": rows.shape[1],
        "is_bigendian": pixels.dtype.byteorder == ">",
        "data": array.array("B", rows.tobytes()),
    }
    return SimpleNamespace(**{**fields, **changes})


def compressed(suffix, pixels=BGR, stated="jpeg"):
    return SimpleNamespace(format=stated, data=cv2.imencode(suffix, pixels)[1].tobytes())


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize("encoding", CASES)
def test_encodings_and_padded_rows(encoding, padding):
    pixels, expected, tolerance = CASES[encoding]
    decoded = decode_image(message(encoding, pixels, padding))
    assert decoded.dtype == np.uint8 and decoded.flags.c_contiguous
    assert np.abs(decoded.astype(int) - expected).max() <= tolerance


@pytest.mark.parametrize("encoding", ["bgr8", "rgba8", "mono8"])
def test_cv_bridge_and_its_absence_give_the_same(encoding, monkeypatch):
    pytest.importorskip("cv_bridge")
    assert images._bridge() is not None
    bridged = decode_image(message(encoding, CASES[encoding][0]))
    monkeypatch.setattr(images, "_bridge", lambda: None)
    assert np.array_equal(decode_image(message(encoding, CASES[encoding][0])), bridged)


@pytest.mark.parametrize(("dtype", "bits"), [(">u2", 16), ("<u2", 12), ("<u2", 10)])
def test_mono16_of_any_byte_order_and_depth(dtype, bits):
    pixels = (GREY[..., 0].astype(int) << (bits - 8)).astype(dtype)
    assert np.array_equal(decode_image(message("mono16", pixels)), GREY)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"data": bytes(2000)}, "truncated: 32x24 in bgr8 takes 2304 bytes, and it has 2000"),
        ({"data": b""}, "truncated"),
        ({"step": 32}, "Rows of 32 bytes"),
        ({"width": 0}, "empty"),
        ({"width": 10**5, "height": 10**5}, "limit of 67 megapixels"),
    ],
)
def test_a_broken_frame(changes, words):
    with pytest.raises(SbmError, match=words):
        decode_image(message("bgr8", BGR, **changes))


def test_a_depth_image():
    with pytest.raises(SbmError, match="'16UC1' is not supported"):
        decode_image(message("16UC1", ALPHA.astype("u2")))


@pytest.mark.parametrize(
    ("frame", "expected", "tolerance"),
    [
        (compressed(".png", stated="png"), BGR, 0),
        (compressed(".png", np.dstack([BGR, ALPHA]), ""), BGR, 0),
        (compressed(".png", CASES["mono16"][0], "mono16; png compressed mono16"), GREY, 0),
        (compressed(".png", mosaic("rggb"), "bayer_rggb8; png compressed "), BGR, 4),
        (compressed(".jpg", stated="rgb8; jpeg compressed bgr8"), BGR, 5),
        (compressed(".jpg", GREY[..., 0]), GREY, 2),
    ],
)
def test_jpeg_and_png(frame, expected, tolerance):
    assert np.abs(decode_compressed(frame).astype(int) - expected).max() <= tolerance


@pytest.mark.parametrize("suffix", [".jpg", ".png"])
def test_every_truncation_of_a_compressed_frame(suffix):
    data = compressed(suffix).data
    for length in range(len(data) - 4):
        with pytest.raises(SbmError, match="truncated"):
            decode_compressed(SimpleNamespace(format="", data=data[:length]))


def test_a_compressed_frame_over_the_limit_is_refused_by_its_header():
    frame = compressed(".png")
    frame.data = frame.data[:16] + struct.pack(">II", 30000, 30000) + frame.data[24:]
    with pytest.raises(SbmError, match="30000x30000 is over the limit"):
        decode_compressed(frame)


def test_another_codec():
    with pytest.raises(SbmError, match=r"neither JPEG nor PNG .*'h264'"):
        decode_compressed(SimpleNamespace(format="h264", data=b"\0\0\0\1" * 9))


@pytest.mark.parametrize("padding", [0, 8])
@pytest.mark.parametrize(
    ("encoding", "shared", "order"), [("nv12", 2, "uv"), ("NV21", 2, "vu"), ("nv24", 1, "uv")]
)
def test_semi_planar_frames(encoding, shared, order, padding):
    luma = yuv422("yY").reshape(HEIGHT, WIDTH)
    chroma = yuv422(order * (2 // shared))[::shared].reshape(HEIGHT // shared, -1)
    planes = [np.pad(one, ((0, 0), (0, padding * one.shape[1] // WIDTH))) for one in (luma, chroma)]
    data = b"".join(plane.tobytes() for plane in planes)
    decoded = decode_image(message(encoding, luma, data=data, step=WIDTH + padding))
    assert np.abs(decoded.astype(int) - BGR).max() <= 5
    with pytest.raises(SbmError, match="truncated"):
        decode_image(message(encoding, luma))


def test_a_cv_bridge_that_imports_and_then_fails(monkeypatch):
    def fail(*_):
        raise SystemError("initialization of cv_bridge_boost raised unreported exception")

    broken = SimpleNamespace(CvBridge=lambda: SimpleNamespace(imgmsg_to_cv2=fail))
    monkeypatch.setitem(sys.modules, "cv_bridge", broken)
    monkeypatch.setattr(images, "_bridge", images._bridge.__wrapped__)
    assert np.array_equal(decode_image(message("bgr8", BGR)), BGR)
