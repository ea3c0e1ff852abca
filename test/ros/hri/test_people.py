"""Ids, how long they last, their matches, and a voice's audio."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support.people import FACE, SIZE, STEP, step, voice

from sbm_ros.ros.hri.people import SILENCE_LAG, People, VoiceFeed
from sbm_ros.separation.blocks import VoiceBlock
from sbm_ros.vision.faces import Face, FaceFrame

OTHER = Face(3, (400.0, 100.0, 80.0, 100.0), (440.0, 175.0), 0.9)


class Room:
    def __init__(self):
        self.people, self.count = People(voice_timeout=10.0), 0

    def lasts(self, seconds, *voices, faces=(), stream=0):
        for _ in range(round(seconds / STEP)):
            self.count += 1
            self.people.push_faces(FaceFrame(self.count * STEP, SIZE, faces))
            self.people.push_speakers(step(self.count, *voices, faces=faces, stream=stream))
        return [one.id for one in self.people.voices.values()]


def test_a_voice_outlives_its_pauses_and_its_id_is_never_used_again():
    room = Room()
    first = room.lasts(1, voice(1))
    assert room.lasts(9.9) == first == room.lasts(1, voice(1))
    assert room.lasts(10.1) == []
    later, next_stream = room.lasts(1, voice(1)), room.lasts(1, voice(1), stream=1)
    room.count += 25  # the localizer has restarted, and counts from 1 again
    restarted = room.lasts(1, voice(1), stream=1)
    room.count = 0
    rewound, other_bridge = room.lasts(1, voice(1), stream=1), Room().lasts(1, voice(-7))
    ids = first + later + next_stream + restarted + rewound + other_bridge
    assert len(set(ids)) == len(ids) == 6
    assert all(re.fullmatch(r"[a-z][a-z0-9_]*", one) for one in ids)


def test_a_face_outlives_a_blink_and_a_slow_camera_but_not_a_restart():
    people = People(10.0)

    def ids(time, *faces):
        people.push_faces(FaceFrame(time, SIZE, faces))
        return [one.id for one in people.faces.values()]

    first = ids(0.0, FACE)
    assert first == ids(0.4) == ids(0.8, FACE) == ids(2.8, FACE)
    moved = ids(4.0, replace(OTHER, id=FACE.id))
    assert len(moved) == 1 and moved != first
    assert [ids(time) for time in (4.4, 4.8, 5.2)] == [moved, moved, []]


def test_a_match_needs_some_speech_holds_through_pauses_and_follows_the_voice():
    room, faces = Room(), (FACE, OTHER)
    room.lasts(0.15, voice(1, FACE), faces=faces)
    assert not room.people.matches
    (id,) = room.lasts(1, voice(1, FACE), faces=faces)
    own, other = (room.people.faces[face.id].id for face in faces)
    assert room.people.matches == {(id, own): pytest.approx(0.9)}
    room.lasts(0.2, voice(1, OTHER), faces=faces)
    assert room.lasts(12, faces=faces) == [id] and list(room.people.matches) == [(id, own)]
    room.lasts(1.2, voice(1, OTHER), faces=faces)
    assert list(room.people.matches) == [(id, other)]
    assert room.lasts(1.1, faces=(FACE,)) == [id] and not room.people.matches


def test_a_face_that_speaks_with_a_new_voice_gives_up_the_old():
    room = Room()
    room.lasts(1, voice(1, FACE), faces=(FACE,))
    _, new = room.lasts(1.5, voice(2, FACE), faces=(FACE,))
    assert [id for id, _ in room.people.matches] == [new]


def block(index):
    return VoiceBlock(np.full(1000, 0.5, np.float32), 1, index, 0.0)


def test_pauses_are_filled_and_late_speech_shortens_the_next():
    feed = VoiceFeed(SILENCE_LAG)
    data = feed.speech(block(500)) + feed.pause(SILENCE_LAG + 1000)
    data += feed.pause(SILENCE_LAG + 3000) + feed.speech(block(2800)) + feed.speech(block(3800))
    data += feed.pause(SILENCE_LAG + 6000)
    expected = np.repeat([0, 16384, 0, 16384, 0], [500, 1000, 1500, 2000, 1000])
    assert np.array_equal(np.frombuffer(data, "<i2"), expected)
