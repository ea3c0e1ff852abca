"""Audio and frames as messages, and back without loss. `features` is a view of a frame."""

import array
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.frame import FeatureSettings, FrameBlock, from_binaural, make_frame
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.msg import BinauralAudio, BinauralFeatures, MultichannelAudio, VoiceAudio
from sbm_ros.msg import Frame as FrameMessage
from sbm_ros.ros.conversions import header, require
from sbm_ros.ros.outputs import Codec
from sbm_ros.separation.blocks import VoiceBlock


def audio_to_msg(block: AudioBlock, frame_id: str) -> BinauralAudio:
    """Of more than two microphones, the first two."""
    left, right = map(_floats, block.samples[:2])
    return BinauralAudio(**_position(block, frame_id), left=left, right=right)


def audio_from_msg(message: BinauralAudio) -> AudioBlock:
    require(len(message.left) == len(message.right), BinauralAudio, "its ears differ in length")
    return _block(message, np.array([_view(message.left), _view(message.right)]))


def channels_to_msg(block: AudioBlock, frame_id: str) -> MultichannelAudio:
    """`block` may have any number of channels."""
    message = MultichannelAudio(
        **_position(block, frame_id), channels=len(block.samples), samples=_floats(block.samples)
    )
    if block.own_voice_leads is not None:
        message.own_voice_leads = _floats(block.own_voice_leads)
    return message


def channels_from_msg(message: MultichannelAudio) -> AudioBlock:
    whole = message.channels and not len(message.samples) % message.channels
    require(whole, MultichannelAudio, "its samples do not fit its channels")
    shape = message.channels, len(message.samples) // message.channels
    block = _block(message, _view(message.samples).reshape(shape))
    return replace(block, own_voice_leads=_own_voice_leads(message))


def voice_to_msg(block: VoiceBlock, frame_id: str) -> VoiceAudio:
    return VoiceAudio(**_position(block, frame_id), id=block.id, samples=_floats(block.samples))


def voice_from_msg(message: VoiceAudio) -> VoiceBlock:
    block = _block(message, _view(message.samples))
    return VoiceBlock(block.samples, message.id, block.index, block.time, block.stream)


def end_index(block: AudioBlock) -> int:
    """The `index` of the step that `block` is the audio of."""
    return int(block.index + block.samples.shape[1])


def playback_of(block: AudioBlock) -> AudioBlock:
    """What goes on `playback_audio` beside `block`: its playback, as the only channel."""
    return replace(block, samples=np.atleast_2d(np.asarray(block.playback)), playback=None)


def frame_to_msg(settings: FeatureSettings, block: FrameBlock, frame_id: str) -> FrameMessage:
    """All but the block's `audio`, which goes on `clean_audio`."""
    frame = block.frame
    message = FrameMessage(
        **_position(block, frame_id),
        **_settings_fields(settings),
        channels=len(frame.spectra),
        spectra=_complex_floats(frame.spectra),
        mask=_flags(frame.mask),
        noise_floor=_floats(frame.noise_floor),
    )
    if block.residual_echo is not None:
        message.residual_echo = _floats(block.residual_echo)
    if block.own_voice_leads is not None:
        message.own_voice_leads = _floats(block.own_voice_leads)
    return message


def frame_from_msg(settings: FeatureSettings, message: FrameMessage) -> FrameBlock:
    """The block, if it was made with `settings`. Its power follows from the rest."""
    _check_settings(settings, message)
    spectra, floor, echo = map(_view, (message.spectra, message.noise_floor, message.residual_echo))
    mask, bins = np.frombuffer(message.mask, np.uint8), settings.window // 2
    fitting = (
        0 < len(spectra) == 2 * message.channels * len(mask)
        and len(mask) % bins == 0
        and len(floor) == bins
        and len(echo) in (0, len(mask))
    )
    require(fitting, FrameMessage, "its arrays do not fit its window and its channels")
    _check_values(FrameMessage, [spectra], [floor, echo])
    whole = make_frame(
        spectra.view(np.complex64).reshape(message.channels, -1, bins), floor, settings
    )
    return FrameBlock(
        whole if mask.all() else whole.without(mask.reshape(-1, bins) == 0),
        message.index,
        stamp_seconds(message.header),
        message.stream,
        own_voice_leads=_own_voice_leads(message),
        residual_echo=echo.reshape(-1, bins) if len(echo) else None,
    )


def features_to_msg(
    settings: FeatureSettings, block: FrameBlock, frame_id: str
) -> BinauralFeatures:
    features = block.frame
    return BinauralFeatures(
        **_position(block, frame_id),
        **_settings_fields(settings),
        ild=_floats(features.ild),
        ipd=_complex_floats(features.ipd),
        power=_floats(features.power),
        active=_flags(features.active),
        noise_floor=_floats(features.noise_floor),
    )


def features_from_msg(settings: FeatureSettings, message: BinauralFeatures) -> FrameBlock:
    """The block of two ears, if it was made with `settings`. See `FrameRebuilder` for the rest."""
    _check_settings(settings, message)
    ild, ipd, power, floor = map(
        _view, (message.ild, message.ipd, message.power, message.noise_floor)
    )
    active, bins = np.frombuffer(message.active, np.uint8), settings.window // 2
    fitting = 0 < len(ild) == len(ipd) / 2 == len(power) == len(active) and len(ild) % bins == 0
    require(fitting and len(floor) == bins, BinauralFeatures, "its arrays do not fit its window")
    _check_values(BinauralFeatures, [ild, ipd], [power, floor])
    shape = -1, bins
    phases = ipd.view(np.complex64).reshape(shape)
    frame = from_binaural(ild.reshape(shape), phases, power.reshape(shape), floor, settings)
    time = stamp_seconds(message.header)
    return FrameBlock(frame, message.index, time, message.stream, true_phase=False)


def _settings_fields(settings: FeatureSettings) -> dict[str, Any]:
    return {"window": settings.window, "hop": settings.hop, "gate_db": float(settings.gate_db)}


def _check_settings(settings: FeatureSettings, message: Any) -> None:
    if (theirs := FeatureSettings(message.window, message.hop, message.gate_db)) != settings:
        raise SbmError(
            f"The features were made with {theirs}, and the model needs {settings}",
            "Give feature_extractor and localizer the same model",
        )


def _check_values(kind: Any, signed: list[Array], powers: list[Array]) -> None:
    finite = all(np.isfinite(values).all() for values in signed + powers)
    require(finite, kind, "it holds NaN or infinite values")
    require(all(power.min(initial=0) >= 0 for power in powers), kind, "it holds a negative power")


def _own_voice_leads(message: Any) -> Array | None:
    leads = _view(message.own_voice_leads)
    fitting = len(leads) in (0, message.channels - 1) and np.isfinite(leads).all()
    require(fitting, type(message), "its own_voice_leads do not fit its channels")
    return leads if len(leads) else None


def _position(block: AudioBlock | FrameBlock | VoiceBlock, frame_id: str) -> dict[str, Any]:
    stamped = header(block.time, frame_id)
    return {"header": stamped, "stream": int(block.stream), "index": int(block.index)}


def _block(message: Any, samples: Array) -> AudioBlock:
    require(np.isfinite(samples).all(), type(message), "it holds NaN or infinite samples")
    return AudioBlock(samples, message.index, stamp_seconds(message.header), message.stream)


def _floats(values: Array) -> "array.array[float]":
    """A field takes an `array.array` whole, and anything else element by element."""
    return array.array("f", np.asarray(values, np.float32).tobytes())


def _complex_floats(values: Array) -> "array.array[float]":
    return _floats(np.ascontiguousarray(values, np.complex64).view(np.float32))


def _flags(values: Array) -> "array.array[int]":
    return array.array("B", values.astype(np.uint8).tobytes())


def _view(field: "array.array[float]") -> Array:
    return np.frombuffer(field, np.float32)


@lru_cache
def frames_codec(settings: FeatureSettings) -> Codec[FrameBlock]:
    """One object for equal `settings`, so that composed nodes can tell that they agree."""
    return Codec(FrameMessage, partial(frame_to_msg, settings), partial(frame_from_msg, settings))


@lru_cache
def features_codec(settings: FeatureSettings) -> Codec[FrameBlock]:
    """As `frames_codec`, for the binaural view."""
    return Codec(
        BinauralFeatures, partial(features_to_msg, settings), partial(features_from_msg, settings)
    )


EARS = Codec(BinauralAudio, audio_to_msg, audio_from_msg)
CHANNELS = Codec(MultichannelAudio, channels_to_msg, channels_from_msg)
VOICES = Codec(VoiceAudio, voice_to_msg, voice_from_msg)


def audio_topic(microphones: int | None) -> tuple[Codec[AudioBlock], str]:
    """How the audio of that many microphones reaches feature_extractor, and on which topic."""
    return (EARS, "binaural_audio") if microphones == 2 else (CHANNELS, "microphone_audio")
