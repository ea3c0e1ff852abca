"""Stand-ins for a robot's microphone and camera drivers, on real topics."""

import array
import itertools
import threading
import time
from contextlib import contextmanager

import cv2
import numpy as np
from audio_common_msgs.msg import AudioData, AudioDataStamped, AudioInfo
from sensor_msgs.msg import CameraInfo, CompressedImage
from support.streams import START, STEREO, encode

from sbm_ros.audio.block import AudioBlock
from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.ros.conversions import header

TICK = 0.04  # seconds of audio in each chunk that is played live, and one picture


def info(audio_format=STEREO):
    return AudioInfo(
        channels=audio_format.channels,
        sample_rate=audio_format.rate,
        sample_format=audio_format.sample_format,
        coding_format=audio_format.coding,
    )


def plain(data):
    return AudioData(data=array.array("B", data))


def stamped(data, stamp):
    return AudioDataStamped(header=header(stamp, ""), audio=plain(data))


def block_of(message):
    """The AudioBlock in a BinauralAudio, as rclpy itself has read it."""
    samples = np.array([message.left, message.right], np.float32)
    return AudioBlock(samples, message.index, stamp_seconds(message.header), message.stream)


def compressed(bgr, stamp, suffix=".jpg"):
    data = array.array("B", cv2.imencode(suffix, bgr)[1].tobytes())
    name = {".jpg": "jpeg", ".png": "png"}[suffix]
    return CompressedImage(header=header(stamp, "camera"), format=name, data=data)


def camera_info(camera):
    return CameraInfo(
        width=camera.width,
        height=camera.height,
        distortion_model="plumb_bob",
        d=[0.0] * 5,
        k=np.array(camera.matrix, float).ravel(),
    )


@contextmanager
def repeating(send):
    """Call `send(0)`, `send(1)` and so on from a thread, one every `TICK`, during the block."""
    stop = threading.Event()

    def run():
        start = time.monotonic()
        for count in itertools.count():
            send(count)
            if stop.wait(start + (count + 1) * TICK - time.monotonic()):
                return

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


class Robot:
    """Both drivers, which play a scene. Each playing is stamped an hour after the last."""

    def __init__(self, client, audio, image=None, readers=1):
        """`audio` is the audio driver's namespace, and `image` the camera's topic."""
        self._info = client.publisher(AudioInfo, f"{audio}/audio_info", 0, latched=True)
        self._audio = client.publisher(AudioDataStamped, f"{audio}/audio_stamped", readers)
        if image is not None:
            self._image = client.publisher(CompressedImage, f"{image}/compressed", readers, depth=5)
        self.start = START

    def _restart(self):
        self.start += 3600
        self._info.publish(info())

    def send(self, samples):
        """Publish (2, n) as fast as a bag played at ten times its speed."""
        self._restart()
        for first in range(0, samples.shape[1], 160):
            data = encode(samples[:, first : first + 160])
            self._audio.publish(stamped(data, self.start + first / 16_000))
            time.sleep(0.001)

    def playing(self, samples, pictures=(), rewind=False):
        """Play in a loop during a `with` block. With `rewind`, the stamps loop too."""
        self._restart()
        size = round(TICK * 16_000)
        chunks = samples.shape[1] // size

        def send(count):
            position = count % chunks
            stamp = self.start + TICK * (position if rewind else count)
            if pictures:
                pictures[position].header = header(stamp, "camera")
                self._image.publish(pictures[position])
            chunk = samples[:, position * size : (position + 1) * size]
            self._audio.publish(stamped(encode(chunk), stamp))

        return repeating(send)
