"""Which track a bearing continues, once the head has turned."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sbm_ros.localization.interface import Estimate
from sbm_ros.tracking.head_motion import HeadMotion
from sbm_ros.tracking.voice_tracks import SPOKEN, VoiceTracker
from sbm_ros.tracking.window import Heard


@pytest.mark.parametrize(("spoke", "continued"), [(SPOKEN, True), (0, False)])
def test_only_a_voice_is_followed_to_where_its_mirror_image_has_got(spoke, continued):
    """It is first heard at 10 degrees. A source at 170 is heard at 40 after a turn of 30."""
    head = HeadMotion(lambda time: Rotation.from_euler("z", 30 * (time > 0.2), True).as_matrix())
    tracker = VoiceTracker(np.radians([[-45, 45], [-20, 20]]))

    def hear(time, azimuth):
        head.advance(time, time)
        estimate = Estimate(np.radians([azimuth, 0.0]), np.diag([1e-4, 1e-3]), 1.0)
        return tracker.update(time, [Heard(estimate, 0.0)], head)[0]

    first, *_ = (hear(time, 10) for time in (0.064, 0.128, 0.192))
    first.spoke = spoke
    assert (hear(0.256, 40) is first) == continued


@pytest.mark.parametrize(("kind", "azimuth"), [("sound", 150), ("voice", 30)])
def test_a_thing_behind_does_not_take_a_new_voice_there(kind, azimuth):
    head = HeadMotion(lambda time: np.eye(3))
    tracker = VoiceTracker(np.radians([[-45, 45], [-20, 20]]))

    def hear(time, *azimuths):
        head.advance(time, time)
        spread = np.diag([1e-4, 1e-3])
        found = [Heard(Estimate(np.radians([one, 0.0]), spread, 1.0), 0.0) for one in azimuths]
        return tracker.update(time, found, head)

    (thing,), _ = hear(0.064, 30), hear(0.128, 30)
    thing.place.favour(-10)  # as a turn would
    hear(1.0)
    _, (track,) = hear(2.0, 30), hear(2.064, 30)
    track.kind = kind
    tracker.settle_sides()
    assert np.degrees(tracker.estimate(track, 2.064, head).direction[0]) == pytest.approx(azimuth)
