"""One face, followed from picture to picture. Points are complex, u + iv."""

import math

from sbm_ros.core.arrays import Array
from sbm_ros.vision.appearance import ANY_PERSON, LIKELY_PERSON, SAME_PERSON, Appearance, look_at
from sbm_ros.vision.detectors import Box, Detection
from sbm_ros.vision.faces import Face
from sbm_ros.vision.mouth_motion import CLEAR_SPAN, LAG_S, MouthMotion, is_covered
from sbm_ros.vision.patches import MOUTH, Pose, Pyramid, colour_patch, face_motion

# Two patches whose upper faces correlate less than this, once aligned, show different things.
MIN_LIKENESS = 0.6
# Above this, a face is where it was expected to within a pixel, and needs no optical flow.
IN_PLACE_LIKENESS = 0.93
# A face looks as it did when it was detected from this correlation on.
SAME_LOOK = 0.85
# The detector confirms such a face this often.
CONFIRM_PERIOD_S = 0.9
# It confirms one that has turned, or from which the flow may have slipped, this often.
RECHECK_PERIOD_S = 0.22
# A face that is unconfirmed or lost is looked for this often.
RETRY_PERIOD_S = 0.11
# A lost face is looked for where it should be for this long.
RETRY_S = 0.6
# A detection belongs to a face that was just seen within this many face heights.
REACH = 0.6
# A walk adds this many face heights for each second unseen.
WALK = 4.0
# Beyond this many, it is another face however long that one was unseen.
MAX_REACH = 2.0
# The flow follows a turned head that the detector misses, but drifts if left for longer.
UNDETECTED_S = 2.0
# Nobody takes a face's place unseen within a picture or two.
INSTANT_S = 0.12
# Another person can have stepped into a face's place in this time, and only its look then tells.
REPLACED_S = 0.8
# A turn's blur can hide a face in plain view for this long, as it leaves and comes back.
BLURRED_S = 0.3
# Within this many spans of the picture's edge, a face may be cut off too far to be found.
EDGE_SPANS = 1.0
# A face that is out of sight is expected to keep its speed for this long.
COASTING_S = 1.0
# Speed is averaged over this long, so that the last half-hidden pictures do not turn it round.
SPEED_S = 0.3
# A face's height changes less than this many times between two detections.
MAX_GROWTH = 1.7
# Landmarks jitter by a few pixels and the flow hardly at all, so a detection pulls only part way.
DETECTION_PULL = 0.5
# A detection this far under a face's usual score is often of a part of it, or of what hides it.
SCORE_DROP = 0.06
# The usual score falls by at most this a detection, so that it follows a head that stays turned.
SCORE_FALL = 0.02
# The lips and cheeks reach this many spans from the mouth's centre.
LIPS_SPANS = 0.6


class FaceTrack:
    """Where a face is, how it looks, and how its mouth moves."""

    def __init__(self, found: Detection, time: float, pyramid: Pyramid) -> None:
        self.id: int | None = None
        """None until it is sure to be a face."""
        self.pose = found.pose
        """Where it was last measured, moved on by the camera's turns since."""
        self.rays: Array | None = None
        """(2, 3) towards the mouth and the eyes in the fixed frame, once the camera has turned."""
        self.in_front = True
        """False once the camera has turned so far that `pose` means nothing."""
        self.turned_away = False
        """Whether a turn has moved it since it was last well inside the picture."""
        self.anchored = False
        """Whether the head's pose has placed it, and not only the picture's motion."""
        self.followed = False
        """Whether the newest picture shows it."""
        self.measured = time
        """When `pose` was."""
        self.absent = 0.0
        """For how long it has been missing from a place that the camera sees."""
        self.likeness = 1.0
        """To the face as it was last detected. The flow can slip onto something that passes."""
        self.first_seen, self.first_score = time, found.score
        self.score = self._usual_score = found.score
        self._appearance = Appearance(look_at(pyramid.bgr, found.pose))
        self._velocity = self._centre = self._size = 0j
        """Pixels a second apart from the camera's turns; the box from the mouth, in spans."""
        self._detected = self._asked = self._seen_whole = time
        """When the detector last found it, looked for it, and found all of it."""
        self._asked_at = found.mouth
        """Where the detector last looked for it."""
        self._whole_velocity = self._strayed = 0j
        """Its velocity when it was last seen whole, and how far it has gone since."""
        self._patch = self._detected_patch = pyramid.patch(self.pose)
        self._compared = self._searched = time
        """When `_patch` was taken, and when the flow last looked for it."""
        self._last_pose = self.pose
        """As it was measured."""
        self._mouth = MouthMotion()
        self.correct(found, time, pyramid)

    @property
    def confirmed(self) -> bool:
        """Whether the detector found the whole face when it last looked."""
        return self._seen_whole == self._asked

    def expected(self, time: float) -> complex:
        """Where the mouth should be."""
        return self.pose.mouth + self._velocity * min(time - self.measured, COASTING_S)

    def box(self, time: float) -> Box:
        """Where the face should be."""
        span = abs(self.pose.up)
        return self.expected(time) + self._centre * span, self._size * span

    def inside(self, time: float, size: tuple[int, int], margin: float = 0.0) -> bool:
        """Whether the mouth is over `margin` spans inside a picture of `size`."""
        return self.in_front and _depth(self.expected(time), size) > margin * abs(self.pose.up)

    def follow(self, pyramid: Pyramid, time: float, size: tuple[int, int]) -> None:
        """Find the face in a new picture by optical flow, and measure its mouth if that is due."""
        lag, self.followed, self._searched = time - self._compared, False, time
        if self._asked - self._detected > UNDETECTED_S:
            return
        guesses = [Pose(self.expected(time), self.pose.up), self.pose] if self.in_front else []
        for guess in dict.fromkeys((*guesses, self._last_pose)):  # it, or the camera, has stopped
            patch = pyramid.patch(guess)
            if (
                lag < LAG_S
                and guess in guesses[:1]
                and patch.likeness(self._patch) > IN_PLACE_LIKENESS
            ):
                self.followed = self.inside(time, size)
                return
            if motion := face_motion(self._patch, patch):
                pose = Pose(guess.to_picture(MOUTH + motion[1]), guess.up * motion[0])
                patch = pyramid.patch(pose)
                self.likeness = patch.likeness(self._detected_patch)
                if min(self.likeness, patch.likeness(self._patch)) >= MIN_LIKENESS:
                    break
        else:
            return
        velocity = self._velocity
        self._move(pose, time)
        if self.turned_away and not self.inside(time, size, EDGE_SPANS):
            self._velocity = velocity  # the flow sticks to the edge, and would make the turn a walk
        self.followed = self.inside(time, size)
        if lag >= LAG_S:
            shown = self.confirmed and self._bare_lips and self.inside(time, size, LIPS_SPANS)
            self._mouth.push(self._patch, patch, lag, abs(pose.up), shown)
            self._patch, self._compared = patch, time

    def wants_detector(self, time: float, size: tuple[int, int]) -> bool:
        """Whether the detector should take a close look at where the face is expected."""
        waited = time - self._asked
        if not self.followed:
            hopeful = self.absent <= RETRY_S and self.inside(time, size)
            # Each picture of a turn shows more of a face that comes in at the edge.
            swept = abs(self.pose.mouth - self._asked_at) > abs(self.pose.up) / 2
            entering = swept and self.absent < RETRY_PERIOD_S
            return hopeful and (waited >= RETRY_PERIOD_S or self._searched == time or entering)
        if self._compared < time:  # a correction now would spoil the mouth's next comparison
            return False
        if self.id is None:
            return waited >= RETRY_PERIOD_S
        sure = self.likeness >= SAME_LOOK and self.confirmed
        return waited >= (CONFIRM_PERIOD_S if sure else RECHECK_PERIOD_S)

    def miss(self, time: float) -> None:
        """The detector has looked, and has not found it."""
        self._asked, self._asked_at = time, self.pose.mouth

    def whole(self, found: Detection) -> bool:
        """Whether `found` is as clear as this face usually is."""
        return found.score >= self._usual_score - SCORE_DROP

    def cost(self, found: Detection, time: float) -> float:
        """How far `found` is from this face in place and size. Above 1 it is another."""
        height = self._height
        if not self.in_front or not 1 / MAX_GROWTH < found.size.imag / height < MAX_GROWTH:
            return 2.0
        unseen = time - self._seen_whole
        # As a face goes behind something, the flow and the detector slip onto that thing's edge.
        unslipped = self.pose.mouth - self._strayed
        unslipped += self._whole_velocity * min(unseen, UNDETECTED_S)
        places = self.pose.mouth, self.expected(time), unslipped
        apart = min(abs(found.mouth - mouth) for mouth in places)
        return apart / height / min(REACH + WALK * unseen, MAX_REACH)

    def similarity(self, found: Detection, pyramid: Pyramid) -> float:
        """How well the look of `found` correlates with one that this face has had."""
        poses = [found.pose]
        if self._awaits(found):  # its own size and tilt may be truer than those of a cut face
            poses.append(Pose(found.mouth, self.pose.up))
        return max(self._appearance.similarity(look_at(pyramid.bgr, pose)) for pose in poses)

    def needed_similarity(
        self, found: Detection, time: float, size: tuple[int, int], contested: bool
    ) -> float:
        """What `found` needs to be this face. `contested` if another face may be there too.

        A head that turns quickly looks new, but nobody can have taken its place yet.
        """
        most = LIKELY_PERSON if self._awaits(found) and not contested else SAME_PERSON
        unseen = time - (self._seen_whole if self.followed else self.measured)
        instant, span = unseen < INSTANT_S, abs(self.pose.up)
        unmoved = instant and abs(found.mouth - self.expected(time)) < span
        # Anyone may have been waiting just beyond the picture's edge.
        at_edge = _depth(found.mouth, size) < EDGE_SPANS * span
        if not self.inside(time, size) or (at_edge and not unmoved):
            return most
        if instant and not contested:
            return -math.inf
        return min(ANY_PERSON + (SAME_PERSON - ANY_PERSON) * unseen / REPLACED_S, most)

    def _awaits(self, found: Detection) -> bool:
        """Whether only the camera's turn has hidden this face, and `found` is where it was left.

        Nothing then says that the person has moved, as it does of one who vanished in plain view.
        """
        hidden = self.turned_away and not self.followed and self.absent <= BLURRED_S
        in_place = self.anchored and abs(found.mouth - self.pose.mouth) <= REACH * self._height
        return hidden and in_place

    def correct(self, found: Detection, time: float, pyramid: Pyramid) -> None:
        """Take a detection of this face."""
        old, up = self.pose, found.eyes - found.mouth
        near = self.followed and abs(found.mouth - old.mouth) < abs(old.up) / 2
        pull = DETECTION_PULL if near else 1.0
        if not near:
            self._mouth = MouthMotion()
        mouth = old.mouth + pull * (found.mouth - old.mouth)
        self._move(Pose(mouth, old.up + pull * (up - old.up)), time)
        self._centre += pull * ((found.centre - found.mouth) / abs(up) - self._centre)
        self._size += pull * (found.size / abs(up) - self._size)
        if self.whole(found):
            self._seen_whole, self._height = time, found.size.imag
            self._strayed, self._whole_velocity = 0j, self._velocity
            self._appearance.learn(look_at(pyramid.bgr, found.pose))
        self._usual_score = max(found.score, self._usual_score - SCORE_FALL)
        self.score = found.score
        visible = found.frontal and abs(up) >= CLEAR_SPAN
        self._bare_lips = visible and not is_covered(colour_patch(pyramid.bgr, found.pose))
        self._detected = self._asked = self._compared = time
        self._patch = self._detected_patch = pyramid.patch(self.pose)
        self.followed, self.likeness = True, 1.0

    def face(self, id: int, time: float) -> Face:
        """What is reported."""
        (centre, size), mouth = self.box(time), self.expected(time)
        corner = centre - size / 2
        overdue = max(self._asked - self._detected - RECHECK_PERIOD_S, 0) / UNDETECTED_S
        box = corner.real, corner.imag, size.real, size.imag
        score = self.score * max(1 - overdue, 0)
        return Face(id, box, (mouth.real, mouth.imag), score, self._mouth.level)

    def _move(self, pose: Pose, time: float) -> None:
        if (step := time - self.measured) > 0:
            steady = step <= COASTING_S and self.in_front
            speed = (pose.mouth - self.pose.mouth) / step if steady else 0j
            self._velocity += (speed - self._velocity) * min(step / SPEED_S, 1.0)
        self._strayed += pose.mouth - self.pose.mouth
        self.pose = self._last_pose = pose
        self.measured, self.rays, self.in_front = time, None, True


def _depth(point: complex, size: tuple[int, int]) -> float:
    """Pixels from `point` to the nearest edge of a picture of `size`. Negative outside it."""
    return min(point.real, size[0] - point.real, point.imag, size[1] - point.imag)
