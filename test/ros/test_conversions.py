"""The stages' types survive the wire, and messages that break their definition are refused."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from sbm_ros.msg import SoundSource
from support.four_microphones import studio
from support.robot_voice import CHEST
from support.streams import START, noise

from sbm_ros.audio.block import AudioBlock, Playback, RobotSpeaking
from sbm_ros.audio.extractor import FeatureExtractor
from sbm_ros.audio.frame import FeatureSettings, FrameBlock
from sbm_ros.core.errors import SbmError
from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.fusion.speakers import Speaker, SpeakerFrame
from sbm_ros.localization.sources import Source, SourceFrame
from sbm_ros.ros import conversions as to
from sbm_ros.ros.audio_messages import CHANNELS, EARS, features_codec, frames_codec
from sbm_ros.simulation.samples import speech
from sbm_ros.vision.faces import Face, FaceFrame

TIME = START + 1 / 3
SETTINGS = FeatureSettings(gate_db=6.5)
AUDIO = AudioBlock(noise(0.2) / np.float32(3), 2**33, TIME, 2**32 - 1)
FOUR = dataclasses.replace(AUDIO, samples=noise(0.1, channels=4))
UNDER_THE_ROBOT = dataclasses.replace(FOUR, own_voice_leads=np.float32([0.125, -3, 1]))
FEATURES = dataclasses.replace(FeatureExtractor(SETTINGS).push(AUDIO)[-1], audio=None)
SPREAD = np.array([[1 / 3, 0.1], [0.1, 2 / 7]])
FULL = Source(0.3, -0.1, SPREAD, 0.9, 101.2, 298.4, 900 * SPREAD, True, None, 7)
BARE = Source(-1.2, None, np.diag([0.01, 0.0]), 0.4, outside="right")
FACE = Face(3, (-4.5, 20.0, 80.0, 100.1), (35.3, 95.0), 0.8, 1 / 3)
STILL = Face(4, (300.0, 20.0, 80.0, 100.0), (340.0, 95.0), 0.7)
SOURCES = SourceFrame(TIME, 1280, (FULL, BARE), (640, 480), 5)
FACES = FaceFrame(TIME, (320, 240), (FACE, STILL))
PEOPLE = (
    Speaker(FACE, FULL, 0.9, True, 0.31, -0.09),
    Speaker(STILL, None, 0.0, False),
    Speaker(None, BARE, 0.4, True, -1.2),
)
SPEAKERS = SpeakerFrame(TIME, 1280, PEOPLE, (320, 240), 0, 5)


def encoded(value):
    """The message of `value`, and the function that reads it."""
    codec = {
        FrameBlock: features_codec(SETTINGS),
        AudioBlock: EARS if len(getattr(value, "samples", ())) == 2 else CHANNELS,
        SourceFrame: to.SOURCES,
        FaceFrame: to.FACES,
        SpeakerFrame: to.SPEAKERS,
    }[type(value)]
    return codec.encode(value, "head"), codec.decode


def bits(value):
    if dataclasses.is_dataclass(value):
        return {name: bits(part) for name, part in vars(value).items()}
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return tuple(map(bits, value)) if isinstance(value, tuple) else value


@pytest.mark.parametrize(
    "value",
    [
        AUDIO,
        FOUR,
        UNDER_THE_ROBOT,
        SOURCES,
        SourceFrame(TIME, 0, ()),
        FACES,
        SPEAKERS,
        SpeakerFrame(TIME, 0, ()),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_bit_comes_back(value):
    message, read = encoded(value)
    received = deserialize_message(serialize_message(message), type(message))
    assert received.header.frame_id == "head"
    assert bits(read(received)) == bits(value)


@pytest.mark.parametrize("means", ["playback", "flag"])
def test_every_bit_of_a_frame_comes_back_whatever_masks_it(means):
    room, said = studio(), np.pad(speech(2.0, voice=2), (12_000, 0))
    heard = room.play(said, CHEST, 0.3) + room.background(len(said))
    heard[:, :4000] = heard[2] = 0
    # With no floor, digital silence has more power than the floor.
    extractor, codec = FeatureExtractor(SETTINGS, np.zeros(512, "f4")), frames_codec(SETTINGS)
    if means == "playback":
        extractor.push_playback(Playback(said / 20, -0.1))
    else:
        extractor.push_robot_speaking(RobotSpeaking(True, 0.7))
    steps = extractor.push(AudioBlock(heard[:, :8000], 0, 0.0, 7))
    steps += extractor.push(AudioBlock(heard[:, 8160:], 8160, 0.51, 7))
    for step in steps:
        wire = serialize_message(codec.encode(step, "head"))
        received = codec.decode(deserialize_message(wire, codec.kind))
        assert received.time == pytest.approx(step.time, rel=0, abs=1e-9)
        assert bits(received) == bits(dataclasses.replace(step, audio=None, time=received.time))
    kept = {float(step.frame.mask.mean()) for step in steps}
    assert {0.0, 1.0} < kept
    told = [step.residual_echo if means == "playback" else step.own_voice_leads for step in steps]
    assert told[0] is None and told[-1] is not None


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda message: message.spectra.pop(), "do not fit"),
        (lambda message: message.mask.pop(), "do not fit"),
        (lambda message: message.noise_floor.pop(), "do not fit"),
        (lambda message: message.residual_echo.append(1.0), "do not fit"),
        (lambda message: message.own_voice_leads.extend([1.0, 2.0]), "do not fit"),
        (lambda message: setattr(message, "channels", 0), "do not fit"),
        (lambda message: message.spectra.__setitem__(9, math.nan), "NaN or infinite"),
        (lambda message: message.noise_floor.__setitem__(9, -1.0), "negative power"),
        (lambda message: setattr(message, "hop", 256), "the same model"),
    ],
)
def test_a_broken_frame_is_refused(damage, words):
    codec = frames_codec(SETTINGS)
    damage(message := codec.encode(FEATURES, "head"))
    with pytest.raises(SbmError, match=words):
        codec.decode(message)


def test_the_features_alone_give_two_ears_their_cues():
    message, read = encoded(FEATURES)
    sent, received = FEATURES.frame, read(message).frame
    np.testing.assert_allclose(received.ild, sent.ild, atol=0.05)
    np.testing.assert_allclose(received.ipd, sent.ipd, atol=1e-5)
    assert bits(received.active) == bits(sent.active)
    assert not read(message).true_phase


@pytest.mark.parametrize("time", [0.0, -0.0025, 0.9999999999, 3.52, START + 0.999999])
def test_stamps_are_normalised_to_the_nanosecond(time):
    header = to.header(time, "")
    assert 0 <= header.stamp.nanosec < 10**9
    assert stamp_seconds(header) == pytest.approx(time, rel=0, abs=0.5e-9)


def test_fields_mean_what_their_comments_say():
    full, bare = to.sources_to_msg(SOURCES, "head").sources
    level = math.cos(-0.1)
    direction = [full.direction.x, full.direction.y, full.direction.z]
    assert direction == pytest.approx(
        [level * math.cos(0.3), level * math.sin(0.3), math.sin(-0.1)]
    )
    assert bare.direction.y < 0 and bare.direction.z == 0 and bare.id == SoundSource.NO_ID
    assert np.isnan([bare.elevation, bare.u, bare.v, *bare.pixel_covariance]).all()
    for side in ("left", "right", "above", "below"):
        frame = SourceFrame(TIME, 0, (dataclasses.replace(BARE, outside=side),))
        code = to.sources_to_msg(frame, "head").sources[0].outside
        assert code == getattr(SoundSource, f"OUTSIDE_{side.upper()}")
    features, phase = encoded(FEATURES)[0], FEATURES.frame.ipd[1, 2]
    assert features.ipd[2 * (512 + 2) :][:2].tolist() == [phase.real, phase.imag]
    frame, value = frames_codec(SETTINGS).encode(FEATURES, "head"), FEATURES.frame.spectra[1, 2, 3]
    assert frame.spectra[2 * ((4 + 2) * 512 + 3) :][:2].tolist() == [value.real, value.imag]


@pytest.mark.parametrize(
    ("value", "damage", "words"),
    [
        (AUDIO, lambda one: one.left.pop(), "differ in length"),
        (AUDIO, lambda one: one.right.__setitem__(9, math.inf), "NaN or infinite"),
        (FOUR, lambda one: one.samples.pop(), "do not fit"),
        (FOUR, lambda one: setattr(one, "channels", 0), "do not fit"),
        (UNDER_THE_ROBOT, lambda one: one.own_voice_leads.pop(), "do not fit"),
        (FEATURES, lambda one: one.ipd.pop(), "do not fit"),
        (FEATURES, lambda one: one.noise_floor.pop(), "do not fit"),
        (FEATURES, lambda one: one.ild.__setitem__(9, math.nan), "NaN or infinite"),
        (FEATURES, lambda one: setattr(one, "hop", 256), "the same model"),
        (SOURCES, lambda one: setattr(one.sources[0], "azimuth", math.nan), "not finite"),
        (SOURCES, lambda one: setattr(one.sources[0], "outside", 5), "side is unknown"),
        (FACES, lambda one: setattr(one, "image_width", 0), "no image size"),
        (FACES, lambda one: setattr(one.faces[0], "width", 0.0), "box is empty"),
        (SPEAKERS, lambda one: setattr(one, "main_talker", 3), "not listed"),
    ],
)
def test_a_broken_message_is_refused(value, damage, words):
    message, read = encoded(value)
    damage(message)
    with pytest.raises(SbmError, match=words):
        read(message)


def test_every_field_has_a_comment():
    fields = 0
    for path in (Path(__file__).resolve().parents[2] / "msg").glob("*.msg"):
        lines = path.read_text().splitlines()
        for above, line in zip(["", *lines], lines, strict=False):
            if line and not line.startswith("#") and "=" not in line:
                fields += 1
                assert above.startswith("#"), f"{path.name}: {line}"
    assert fields > 50
