"""calibrator: fill a data set from the robot's own ears and camera."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from sensor_msgs.msg import CameraInfo, Image

from sbm_ros.audio.block import AudioBlock
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import EARS
from sbm_ros.ros.audio_topics import AudioTopics, declare_microphones
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.conversions import header, image_to_msg
from sbm_ros.ros.image_topics import ImageTopics, Picture
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.parameters import declare, declare_path
from sbm_ros.ros.process import run_nodes
from sbm_ros.training.calibration.collector import Calibrator
from sbm_ros.training.calibration.dataset_store import SampleStore
from sbm_ros.training.calibration.guidance import (
    OWN_VOICE_INSTRUCTIONS,
    open_calibrator,
    prepare,
    train_command,
)
from sbm_ros.training.calibration.labellers import Hint
from sbm_ros.training.calibration.own_voice import ENOUGH_S, OwnVoiceRecorder
from sbm_ros.vision.marker import DEFAULT_SIZE, MAX_OFFSET, SIZES, Marker

# Ten pictures a second are enough to aim by.
DRAW_PERIOD_S = 0.09
# A hint that has held for longer than a move and a pause is worth a line.
HINT_S = 2.5
# This much of the robot's speech lies between two lines about it.
TELL_S = 5
_ALL_IS_WELL = (Hint.TAKING, Hint.MOVE_ON, Hint.ALREADY_TAKEN)


class CalibratorNode(SbmNode):
    """The drivers' audio, `image` and `camera_info` to a folder, and `coverage`."""

    def __init__(self, **options: Any) -> None:
        self._job: _OwnVoiceRecording | Calibrator | None = None  # rclpy destroys a half-made node
        super().__init__("calibrator", **options)
        folder = declare_path(self, "dataset", "The folder to fill, or to add to")
        if folder is None:
            raise SbmError("No folder was given", "Set the parameter dataset")
        if declare(self, "own_voice", False, "Record only the robot speaking alone"):
            self._job = _OwnVoiceRecording(self, folder)
            return
        camera_file = declare_path(self, "camera", "A camera's YAML, in place of camera_info")
        camera = None if camera_file is None else Camera.from_yaml(camera_file)
        marker = self._declare_marker()
        self._job = self._calibrator = open_calibrator(folder, marker, camera)
        _hear(self, self._calibrator.store, self._calibrator.push_audio)
        self.listen(CameraInfo, "camera_info", self._on_info, depth=1, latched=True)
        self._framing = ImageTopics(self, self._on_picture).framing
        self._coverage = self.output(Image, "coverage", depth=2)
        self._drawn = -float("inf")
        self._info_fault: SbmError | None = None
        self._told_count, self._told_silence = -1, self._calibrator.has_silence
        self._hint, self._hint_due = self._calibrator.hint, float("inf")
        self.on_tick.append(self._tell)
        self.checks.append(self._check_samples)
        self.get_logger().info(
            f"{prepare(folder, marker)} Watch {self.resolve_topic_name('coverage')} or this "
            "terminal. Ctrl-C ends, and loses nothing."
        )

    def _declare_marker(self) -> Marker | None:
        faces = declare(self, "from_faces", False, "Use someone who talks, and no marker or noise")
        size = declare(self, "marker_size", DEFAULT_SIZE, "Its black square, in metres", SIZES)
        reach = MAX_OFFSET * SIZES[1]
        right, up = (
            declare(
                self,
                f"offset_{way}",
                0.0,
                f"Metres {way} from the marker's centre to the loudspeaker, as you face the sheet",
                (-reach, reach),
            )
            for way in ("right", "up")
        )
        return None if faces else Marker(size, (right, up))

    def _on_info(self, message: CameraInfo) -> None:
        try:
            camera, self._info_fault = Camera.from_camera_info(message), None
            camera = camera and self._framing.camera(camera)
        except SbmError as error:
            camera, self._info_fault = None, error
        if camera is not None:
            self._calibrator.set_camera(camera)

    def _on_picture(self, picture: Picture) -> None:
        self._calibrator.push_image(picture.time, picture.bgr)
        if self._coverage.watched and abs(picture.time - self._drawn) >= DRAW_PERIOD_S:
            self._drawn = picture.time
            image = self._calibrator.draw(picture.bgr)
            self._coverage.publish(image_to_msg(image, header(picture.time, picture.frame_id)))

    def _tell(self) -> None:
        """Log each new sample with the map, and a hint once it has held for a while."""
        calibrator, log, now = self._calibrator, self.get_logger(), time.monotonic()
        if calibrator.has_silence and not self._told_silence:
            self._told_silence = True
            log.info("The room's silence is recorded.")
        if (count := len(calibrator.store.samples)) != self._told_count:
            self._told_count, coverage = count, calibrator.coverage
            self._hint_due = now + HINT_S
            log.info(coverage.text())
            if coverage.enough:
                log.info(f"That is enough. Press Ctrl-C, then run: {train_command(calibrator)}")
        if calibrator.hint is not self._hint:
            self._hint, self._hint_due = calibrator.hint, now + HINT_S
        elif now > self._hint_due:
            self._hint_due = float("inf")
            log.info(f"{self._hint.value}.")

    def _check_samples(self) -> Check:
        calibrator = self._calibrator
        coverage = calibrator.coverage
        values = {
            "samples": len(calibrator.store.samples),
            "enough": coverage.enough,
            "silence": calibrator.has_silence,
        }
        if fault := calibrator.camera_fault or self._info_fault:
            return Check("samples", Level.WARN, str(fault), values)
        level = Level.OK if coverage.enough or calibrator.hint in _ALL_IS_WELL else Level.UNKNOWN
        return Check("samples", level, f"{coverage.headline}. {calibrator.hint.value}", values)

    def destroy_node(self) -> None:
        """Take what the last pause holds, and free the folder."""
        job, self._job = self._job, None
        try:
            if job is not None:
                with closing(job.store):
                    job.finish()
        finally:
            super().destroy_node()


class _OwnVoiceRecording:
    """The node's other job, which needs no camera."""

    def __init__(self, node: SbmNode, folder: Path) -> None:
        self.store, self._log = SampleStore(folder), node.get_logger()
        self._recorder = OwnVoiceRecorder(self.store)
        self._told = OWN_VOICE_INSTRUCTIONS
        _hear(node, self.store, self._recorder.push_audio)
        node.on_tick.append(self._tell)
        node.checks.append(self._check)
        self._log.info(self._told)

    def finish(self) -> None:
        self._recorder.finish()
        self._tell()

    def _check(self) -> Check:
        recorder = self._recorder
        if recorder.saved:
            return Check("own_voice", Level.OK, "The robot's voice is recorded.")
        if seconds := recorder.seconds // TELL_S * TELL_S:
            return Check("own_voice", Level.OK, f"{seconds:g} s of speech, of {ENOUGH_S:g}.")
        if recorder.fault is not None:
            return Check("own_voice", Level.WARN, str(recorder.fault))
        return Check("own_voice", Level.UNKNOWN, OWN_VOICE_INSTRUCTIONS)

    def _tell(self) -> None:
        if (message := self._check().message) != self._told:
            self._told = message
            self._log.info(message)


def _hear(node: SbmNode, store: SampleStore, push: Callable[[AudioBlock], None]) -> None:
    """Give `push` the audio, and `store` the channels that it comes from."""

    def on_block(block: AudioBlock) -> None:
        store.set_channels(topics.ingest.channels if noted else EARS)
        push(block)

    topics = AudioTopics(node, on_block, microphones := declare_microphones(node))
    # `channels` says how this input is wired, and only `microphones` is for the model to remember.
    noted = microphones.channels is None or bool(node.get_parameter("microphones").value)


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"calibrator": CalibratorNode}, large_messages=True)


if __name__ == "__main__":
    raise SystemExit(main())
