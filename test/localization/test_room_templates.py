import numpy as np
import pytest
from scipy import signal

from sbm_ros.localization.room_templates import VOICE_BINS, other_room

NEAR = slice(300, 400)
FRAMES = np.full(512, 5, np.float32)


@pytest.mark.parametrize("lag", [-3, 0, 2])
def test_a_piece_is_recognised_with_all_its_reflections_a_little_earlier_or_later(model, lag):
    posterior = model.mapping.posterior
    template = posterior.cue_map.rooms[0, 350]
    turn = np.exp(1j * lag * np.arange(1, 513) * np.pi / 512)
    ripple = (signal.hilbert(template, 1024)[:, :512] * turn).real.astype(np.float32)
    evidence, unmoved = (posterior.rooms.evidence(r, FRAMES, NEAR) for r in (ripple, template))
    assert evidence.argmax() == 50 and evidence[50] == pytest.approx(unmoved[50], rel=0.1)


def test_another_rooms_ripple_is_no_evidence(model):
    posterior = model.mapping.posterior
    spread = posterior.cue_map.rooms[0, NEAR, :, :VOICE_BINS].std()
    ripple = np.random.default_rng(0).normal(0, spread, (3, 512)).astype(np.float32)
    assert other_room(posterior.rooms.evidence(ripple, FRAMES, NEAR)) == 1
