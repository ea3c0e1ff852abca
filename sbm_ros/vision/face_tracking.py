"""Faces with stable ids: found by a detector, followed by optical flow, kept through head turns.

A face that was lost gets its id back only if it is both within reach and looks the same. In doubt
it gets a new one. One that the head turned away from, and finds again in its place, needs less
likeness than one that vanished in plain view.
"""

import math
from itertools import combinations
from pathlib import Path

import cv2
import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.rotations import PoseLookup, no_pose
from sbm_ros.vision.appearance import ANY_PERSON
from sbm_ros.vision.camera_motion import MAX_GAP_S, CameraMotion
from sbm_ros.vision.detectors import SURE_SCORE, Detection, open_detector
from sbm_ros.vision.face_search import FaceSearch, same_face
from sbm_ros.vision.face_track import EDGE_SPANS, REPLACED_S, FaceTrack
from sbm_ros.vision.faces import Face, FaceFrame
from sbm_ros.vision.orientation import OrientationCheck
from sbm_ros.vision.patches import Pose, Pyramid

# An id is kept while its face is missing for this long from a place that the camera sees.
REMEMBERED_S = 5.0
# It is kept this long while the head is turned away. By then people have changed places.
TURNED_AWAY_S = 300.0
# A face a little like a lost one waits this long for an id: it may be that one, half hidden.
HESITATION_S = 0.3
# A turn takes a face away by at least this many pixels a picture. A pose's jitter does not.
MIN_SWEEP = 1.0
# A stamp further back than this is a new stream, and a nearer one a picture out of order.
RESTART_S = 0.5
# Changes and turns are looked for in a thumbnail of about this many pixels.
THUMBNAIL_PIXELS = 160 * 120
# One with a side shorter than this holds no face.
MIN_THUMBNAIL = 16
# The field of view in degrees that is assumed with no camera: that of most webcams.
USUAL_VIEW = 65.0


class FaceTracker:
    """Turns pictures into faces. It sets OpenCV to one thread, for the whole process."""

    def __init__(
        self, detector: str = "auto", weights: Path | None = None, min_score: float = 0.7
    ) -> None:
        """`weights` is YuNet's ONNX file, and `min_score` the weakest detection to start a face."""
        cv2.setNumThreads(1)  # on pictures this small, a pool of threads only burns time
        self._detector, self.fallback_reason = open_detector(detector, weights)
        self.orientation = OrientationCheck(self._detector)
        self.min_score = min_score
        self.poses: PoseLookup = no_pose
        """With `camera`, it keeps each face's place while the head turns."""
        self.camera: Camera | None = None
        """At any resolution."""
        self._resized: tuple[Camera | None, Camera] | None = None
        self._last: FaceFrame | None = None
        self._next_id = 1
        self._restart()

    @property
    def detector_name(self) -> str:
        """`yunet` or `viola_jones`. `fallback_reason` says why, if `auto` chose the latter."""
        return self._detector.name

    def push(self, time: float, bgr: Array) -> FaceFrame:
        """The faces in `bgr` (height, width, 3) uint8, captured at `time`."""
        time, size, last = float(time), (bgr.shape[1], bgr.shape[0]), self._last
        if last is None or size != last.image_size or time < last.time - RESTART_S:
            self._restart()
        elif time <= last.time:
            return FaceFrame(time, size, last.faces)
        else:
            self._forget(last, time)
        faces = self._faces(time, bgr, size) if self.orientation.fault is None else ()
        self.orientation.push(time, bgr, [face.score for face in faces])
        if self.orientation.fault is not None:
            self._restart()
            faces = ()
        self._last = FaceFrame(time, size, faces)
        return self._last

    def _faces(self, time: float, bgr: Array, size: tuple[int, int]) -> tuple[Face, ...]:
        pyramid = Pyramid(bgr)
        thumbnail = pyramid.level(max(round(math.log(math.prod(size) / THUMBNAIL_PIXELS, 4)), 0))
        self._turn(time, thumbnail, size)
        self._follow(time, pyramid, size)
        asking = [track for track in self._tracks if track.wants_detector(time, size)]
        found = [face for track in asking for face in self._search.around(bgr, track.box(time))]
        for track in asking:
            track.miss(time)
        self._associate(found, time, pyramid, asking)
        if self._search.is_due(time):
            known = [track.box(time) for track in self._tracks if track.followed]
            self._associate(self._search.newcomers(time, bgr, thumbnail, known), time, pyramid, [])
        faces = [
            track.face(track.id, time) for track in self._tracks if track.followed and track.id
        ]
        return tuple(sorted(faces, key=lambda face: face.id))

    def _restart(self) -> None:
        self._tracks: list[FaceTrack] = []
        self._search, self._motion = FaceSearch(self._detector), CameraMotion()

    def _forget(self, last: FaceFrame, time: float) -> None:
        for track in self._tracks:
            if track.turned_away and track.inside(last.time, last.image_size, EDGE_SPANS):
                track.turned_away = False
            if track.followed and time - last.time <= REMEMBERED_S:
                track.absent = 0.0
            elif not track.turned_away:
                track.absent += time - last.time
        self._tracks = [
            track
            for track in self._tracks
            if track.absent <= REMEMBERED_S and time - track.measured <= TURNED_AWAY_S
        ]

    def _camera_at(self, size: tuple[int, int]) -> Camera:
        given, cached = self.camera, self._resized
        if cached is None or cached[0] is not given or cached[1].size != size:
            camera = given.scaled(*size) if given else Camera.from_fov(USUAL_VIEW, *size)
            cached = self._resized = given, camera
        return cached[1]

    def _turn(self, time: float, thumbnail: Array, size: tuple[int, int]) -> None:
        """Move every face, in view or not, to where the camera's turn has taken it."""
        if min(thumbnail.shape) < MIN_THUMBNAIL:
            return
        camera, motion = self._camera_at(size), self._motion
        before, last_pose = motion.rotation, motion.measured
        pose = None if self.camera is None else self.poses(time)
        correction = motion.push(time, thumbnail, camera, pose)
        if motion.rotation is before or not self._tracks:
            return
        if moved := [track for track in self._tracks if track.rays is None]:
            points = np.array(
                [(track.pose.mouth, track.pose.mouth + track.pose.up) for track in moved]
            )
            seen = camera.rays(points.view(float).reshape(-1, 2, 2))
            for track, rays in zip(moved, seen @ before.T, strict=True):
                track.rays = rays
        for track in self._tracks:
            if correction is not None and track.rays is not None and track.measured > last_pose:
                track.rays = track.rays @ correction.T
        rays = np.array([track.rays for track in self._tracks]) @ motion.rotation
        pixels = camera.pixels_of_rays(rays).view(complex)[..., 0]
        for track, (mouth, eyes) in zip(self._tracks, pixels.tolist(), strict=True):
            track.in_front = abs(mouth - complex(*size) / 2) < max(size) and abs(eyes - mouth) > 1
            track.turned_away |= not abs(mouth - track.pose.mouth) < MIN_SWEEP
            track.anchored = time - motion.measured <= MAX_GAP_S
            if track.in_front:
                track.pose = Pose(mouth, eyes - mouth)

    def _follow(self, time: float, pyramid: Pyramid, size: tuple[int, int]) -> None:
        for track in self._tracks:
            if track.followed:
                track.follow(pyramid, time, size)
        boxes = [(track, track.box(time)) for track in self._tracks if track.followed]
        for (first, box), (second, other) in combinations(boxes, 2):
            if same_face(box, other):  # the flow has jumped onto a face that passes in front
                min(second, first, key=lambda track: track.likeness).followed = False

    def _associate(
        self, detections: list[Detection], time: float, pyramid: Pyramid, asking: list[FaceTrack]
    ) -> None:
        """Give each detection to its face, or start one. `asking` are those that were sought."""
        if not (detections or asking):
            return
        distinct: list[Detection] = []
        for found in sorted(detections, key=lambda face: -face.score):
            if not any(same_face(found.box, other.box) for other in distinct):
                distinct.append(found)
        pairs = sorted(
            (track.id is None, not track.followed, misfit, row, column)
            for column, found in enumerate(distinct)
            for row, track in enumerate(self._tracks)
            if (misfit := self._misfit(track, found, time, pyramid, bool(asking))) is not None
        )
        matched: dict[int, int] = {}
        for *_, row, column in pairs:
            if row not in matched and column not in matched.values():
                matched[row] = column
        unconfirmed = [track for track in asking if track.id is None]
        for row, column in matched.items():
            track, found = self._tracks[row], distinct[column]
            if track in asking or not (track.followed and track.confirmed):
                track.correct(found, time, pyramid)
                # A walker's face is blurred in some pictures, so both detections count.
                if track.id is None and (found.score + track.first_score) / 2 >= self.min_score:
                    unconfirmed = [other for other in unconfirmed if other is not track]
                    self._name(track, found, time, pyramid)
        self._tracks = [
            track
            for track in self._tracks
            if track not in unconfirmed and (track.id or track.followed)
        ]
        if asking:
            return
        fresh = [found for column, found in enumerate(distinct) if column not in matched.values()]
        for found in sorted(fresh, key=lambda face: face.mouth.real):
            if found.score >= self.min_score:
                self._tracks.append(FaceTrack(found, time, pyramid))
                if found.score >= SURE_SCORE:
                    self._name(self._tracks[-1], found, time, pyramid)

    def _misfit(
        self, track: FaceTrack, found: Detection, time: float, pyramid: Pyramid, close_up: bool
    ) -> float | None:
        """By distance for a face in view, and by look for a lost one. None if it is another."""
        centre, size = box = track.box(time)
        if track.followed and same_face(found.box, box):
            return abs(found.mouth - track.expected(time))
        if track.followed:
            slipped = not track.confirmed and track.whole(found)
            near = slipped and abs(found.centre - centre) < size.real
        else:
            # A weak detection is often a part of a face: it only confirms what the flow follows.
            partial = close_up and track.id is not None and not track.whole(found)
            near = found.score >= self.min_score and not partial and track.cost(found, time) <= 1
        if not near:
            return None
        contested = any(
            other is not track and time - other.measured < REPLACED_S
            for other in self._within_reach(found, time)
        )
        similarity = track.similarity(found, pyramid)
        picture = pyramid.bgr.shape[1], pyramid.bgr.shape[0]
        if similarity < track.needed_similarity(found, time, picture, contested):
            return None
        return abs(found.mouth - track.expected(time)) if track.followed else -similarity

    def _within_reach(self, found: Detection, time: float) -> list[FaceTrack]:
        """The faces with an id that `found` may be, by its place and size alone."""
        return [track for track in self._tracks if track.id and track.cost(found, time) <= 1]

    def _name(self, track: FaceTrack, found: Detection, time: float, pyramid: Pyramid) -> None:
        """Give a new face its id, unless it may yet turn out to be a lost one."""
        if time - track.first_seen >= HESITATION_S or not any(
            not other.followed and other.similarity(found, pyramid) >= ANY_PERSON
            for other in self._within_reach(found, time)
        ):
            track.id, self._next_id = self._next_id, self._next_id + 1
