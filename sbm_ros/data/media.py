"""Audio files as checked audio at 16 kHz."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile

from sbm_ros.audio.block import RATE, WINDOW, AudioBlock
from sbm_ros.audio.input import faults
from sbm_ros.audio.input.conditioning import Conditioner
from sbm_ros.audio.input.deafness import Verdict
from sbm_ros.audio.input.faults import Fault
from sbm_ros.audio.input.health import (
    CLIPPED_FRACTION,
    LARGEST_SAMPLE,
    ChannelSurvey,
    array_faults,
    count_clipped,
    ear_fault,
)
from sbm_ros.audio.resampling import Resampler
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError, warn
from sbm_ros.core.files import atomic_path
from sbm_ros.core.microphones import Channels, Microphones, as_microphones, check_channels
from sbm_ros.data.audio_file import AudioFile, low_passed, open_audio, phase_band, warn_if_cut_off

# For a file that gets one answer: its spectrograms then take up to 3 GB. Streaming has no limit.
MAX_WHOLE_S = 600
# Short enough that video read beside the audio needs only a few frames in memory.
STREAM_BLOCK_S = 0.1


@dataclass(frozen=True)
class MicrophoneFile:
    """An audio file and those of its channels that are the microphones."""

    file: AudioFile
    channels: Channels
    band: int | None = None
    """The frequency above which its coding has spoilt the ears' differences."""
    playback: int | None = None
    """The channel that carries what the robot played."""
    deaf: tuple[Verdict, ...] = ()
    """The `deafness` verdicts on its first seconds, if they have been read."""

    def pieces(self, frames: int | None = None) -> Iterator[Array]:
        """Yield the microphones and any playback at the file's rate, `frames` at a time."""
        chosen = [*self.channels] if self.playback is None else [*self.channels, self.playback]
        pieces = (piece[chosen] for piece in self.file.pieces(frames))
        return pieces if self.band is None else low_passed(pieces, self.band, self.file.rate)


def read_binaural(path: Path | str, channels: tuple[int, int] | None = None) -> Array:
    """(2, n) float32 at `RATE`: the left and right `channels`, by default the first two.

    Mono, identical channels, a dead channel, NaN, less than one window and arguments of the wrong
    type raise `SbmError`. Clipping is logged. Digital silence is returned as it is.
    """
    return read_microphones(path, None if channels is None else check_channels(channels, 2))


def read_microphones(path: Path | str, channels: Channels | Microphones | None = None) -> Array:
    """`read_binaural` for 2 to 8 `channels`, which may be a model's `microphones`: (C, n).

    Of three or more, one that is dead is logged and given as zeros.
    """
    opened = _open(path, channels)
    file = opened.file
    _check_fits(file)
    resampler = Resampler(file.rate, len(opened.channels))
    survey = ChannelSurvey(len(opened.channels))
    parts = []
    clipped = 0
    for piece in opened.pieces():
        samples = _finite(file, piece)
        clipped += count_clipped(samples, file.step)
        parts.append(resampler.push(samples))
        survey.add(parts[-1])
        _check_fits(file, resampler.index)
    audio = np.concatenate([*parts, resampler.flush()], axis=1)
    _check_length(file, audio.shape[1])
    for row, fault in _judged(opened, survey).items():
        warn(file.path, fault.cause, fault.remedy)
        audio[row] = 0
    if clipped > CLIPPED_FRACTION * audio.size * file.rate / RATE:
        warn(file.path, faults.CLIPPING.cause, faults.CLIPPING.remedy)
    return audio


def open_microphones(
    path: Path | str, channels: Channels | Microphones | None = None, playback: int | None = None
) -> MicrophoneFile:
    """The file, read just far enough to know that it can give a direction."""
    opened = _open(path, channels, playback)
    file, count = opened.file, len(opened.channels)
    survey, resampler = ChannelSurvey(count), Resampler(file.rate, count)
    usable, refusal = True, None
    for piece in opened.pieces(10 * file.rate):
        finite = np.abs(piece[:count]) <= LARGEST_SAMPLE
        usable = bool(finite.any())
        survey.add(resampler.push(np.where(finite, piece[:count], np.float32(0))))
        opened = replace(opened, deaf=opened.deaf or tuple(survey.findings[1]))
        try:
            _judged(opened, survey)
        except SbmError as error:
            refusal = error
        else:
            refusal = None
            if not survey.silent:
                break
    if survey.silent and not usable:
        raise _not_finite(file)
    if refusal is not None:
        raise refusal
    if survey.silent:
        warn(file.path, faults.SILENT.cause, faults.SILENT.remedy)
    return opened


def stream_binaural(
    path: Path | str, channels: Channels | Microphones | None = None, playback: int | None = None
) -> Iterator[AudioBlock]:
    """The file in short blocks, timed from zero, in constant memory.

    A file whose microphones never work raises `SbmError` at once. Faults of a part of it are logged
    and treated as on a topic. `playback` is the channel that carries what the robot played.
    """
    return _stream(open_microphones(path, channels, playback))


def read_mono(path: Path | str) -> Array:
    """(n,) float32 at `RATE`: the mean of the file's channels."""
    file = open_audio(_checked_path(path))
    _check_fits(file)
    parts, samples = [], 0
    for part in _mono_pieces(file):
        parts.append(part)
        samples += part.shape[1]
        _check_fits(file, samples)
    audio: Array = np.concatenate(parts, axis=1)[0]
    if not len(audio):
        _check_length(file, 0)
    return audio


def stream_playback(path: Path) -> Iterator[Array]:
    """The mean of the file's channels at 16 kHz, in pieces (1, n). A bad header raises at once."""
    file = open_audio(path)
    if not file.frames:
        raise SbmError(f"{path} is empty: it holds no samples", "Copy it again, or leave it out")
    warn_if_cut_off(path)
    return _mono_pieces(file, round(STREAM_BLOCK_S * file.rate))


def write_audio(path: Path | str, audio: Array, rate: int = RATE, subtype: str = "FLOAT") -> None:
    """Write `audio` (channels, n) or (n,) atomically, in the format of the path's suffix.

    `subtype` is libsndfile's: FLOAT keeps every bit, and PCM_16 plays on any phone. A format
    that lacks it gets its own default.
    """
    path = Path(path)
    container = path.suffix[1:].upper()
    if container not in ("WAV", "FLAC", "OGG"):
        raise SbmError(f"Cannot write audio to {path}", "End the name in .wav, .flac or .ogg")
    if not soundfile.check_format(container, subtype):
        subtype = soundfile.default_subtype(container)
    frames = np.atleast_2d(audio).T
    if subtype != "FLOAT":
        frames = np.clip(frames, -1, 1)
    with atomic_path(path) as scratch:
        scratch.touch()  # libsndfile would not say why a path cannot be opened
        try:
            with soundfile.SoundFile(
                os.fsencode(scratch), "w", rate, frames.shape[1], subtype, format=container
            ) as sound:
                for start in range(0, len(frames), rate):  # Vorbis overflows its stack on more
                    sound.write(frames[start : start + rate])
        except (RuntimeError, AssertionError) as error:  # soundfile asserts on a short write
            raise OSError(str(error) or "not all of it could be written") from error


def _stream(opened: MicrophoneFile) -> Iterator[AudioBlock]:
    file = opened.file
    conditioner = Conditioner(file.rate, file.step, opened.channels, opened.playback is not None)
    if opened.deaf:
        conditioner.monitor.expect(opened.deaf)
    reported = set()
    for piece in opened.pieces(round(STREAM_BLOCK_S * file.rate)):
        yield from (conditioner.to_block(run, 0.0) for run in conditioner.push(piece))
        for fault in conditioner.faults:
            if fault not in reported and fault != faults.SILENT:
                reported.add(fault)
                warn(file.path, fault.cause, fault.remedy)
    yield from (conditioner.to_block(run, 0.0) for run in conditioner.flush())


def _checked_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise SbmError(
            f"The path of an audio file is needed, and this is of type {type(path).__name__}",
            "Give the file's name as a str or a pathlib.Path",
        )
    return Path(os.fsdecode(path))


def _open(
    name: Path | str, chosen: Channels | Microphones | None, playback: int | None = None
) -> MicrophoneFile:
    path = _checked_path(name)
    chosen = as_microphones(chosen)
    file = open_audio(path)
    if file.channels == 1:
        raise SbmError(
            f"{path} is mono, and a direction needs two microphones",
            "Record in stereo, with the left ear on the first channel",
        )
    try:
        channels = chosen.among(file.channels, playback)
    except SbmError as error:
        raise SbmError(f"{path}: {error.cause}", error.remedy) from error
    _check_length(file, -(-file.frames * RATE // file.rate))
    warn_if_cut_off(path)
    chosen.warn_if_assumed(path, file.channels)
    band = (
        phase_band(path, file.rate)
        if file.lossy and file.channels == 2 and not file.container
        else None
    )
    if file.lossy:
        loss = (
            f"so only the sound below {band} Hz is used" if band else "which can shift directions"
        )
        warn(
            path,
            f"Its lossy coding blurs the differences between the ears, {loss}",
            "For full accuracy, record as WAV or FLAC",
        )
    return MicrophoneFile(file, channels, band, playback)


def _check_length(file: AudioFile, samples: int) -> None:
    if samples == 0:
        raise SbmError(f"{file.path} is empty: it holds no samples", "Copy or record it again")
    if samples < WINDOW:
        raise SbmError(
            f"{file.path} is too short: {samples * 1000 // RATE} ms, less than one analysis "
            f"window of {WINDOW * 1000 // RATE} ms",
            "Give a longer recording; half a second or more works best",
        )


def _check_fits(file: AudioFile, samples_read: int = 0) -> None:
    # Where libsndfile does not know the length, it claims the largest that it can count.
    claimed = file.frames / file.rate if file.frames < 1 << 62 else 0
    if max(claimed, samples_read / RATE) > MAX_WHOLE_S:
        raise SbmError(
            f"{file.path} is longer than the limit of {MAX_WHOLE_S // 60} minutes for one answer",
            "Cut out the part that matters, or use `sbm track`, which streams any length",
        )


def _finite(file: AudioFile, samples: Array) -> Array:
    if not np.abs(samples).max() <= LARGEST_SAMPLE:
        raise _not_finite(file)
    return samples


def _not_finite(file: AudioFile) -> SbmError:
    return SbmError(
        f"{file.path} holds NaN or infinite samples",
        "Export it again from the original recording, and check whatever processed it",
    )


def _judged(opened: MicrophoneFile, survey: ChannelSurvey) -> dict[int, Fault]:
    """The rows to leave out. Raises `SbmError` where the rest give no direction."""
    if len(opened.channels) == 2:
        failed, fault = {}, ear_fault(*survey.findings)
    else:
        failed = array_faults(*survey.findings, opened.channels)
        fault = faults.TOO_FEW if len(opened.channels) - len(failed) < 2 else None
    if fault is not None:
        causes = ". ".join(found.cause for found in (*failed.values(), fault))
        raise SbmError(f"{opened.file.path}: {causes}", fault.remedy)
    return failed


def _mono_pieces(file: AudioFile, frames: int | None = None) -> Iterator[Array]:
    resampler = Resampler(file.rate, channels=1)
    for piece in file.pieces(frames):
        yield resampler.push(_finite(file, piece).mean(axis=0, keepdims=True))
    yield resampler.flush()
