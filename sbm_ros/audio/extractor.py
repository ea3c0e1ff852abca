"""Features of a stream, in fixed steps, whatever the size of the chunks that bring the audio."""

import math

import numpy as np

from sbm_ros.audio.block import RATE, AudioBlock, Playback, RobotSpeaking
from sbm_ros.audio.echo.remover import OwnVoiceRemover, OwnVoiceStatus
from sbm_ros.audio.echo.signature import OwnVoice
from sbm_ros.audio.frame import (
    FeatureBlock,
    FeatureSettings,
    binaural_features,
    ear_power,
    hide,
    stft,
)
from sbm_ros.audio.noise import NoiseTracker
from sbm_ros.audio.trim import Trim, TrimFilter
from sbm_ros.core.arrays import Array

# 32 ms. A message costs more than its analysis: at 16 ms the audio nodes take a third of a core.
STEP = 512


class FeatureExtractor:
    """Turns audio blocks into one feature block a step, without the robot's own voice.

    No frame spans a gap in the audio: after one, the output resumes a window later.
    """

    def __init__(
        self,
        settings: FeatureSettings,
        noise_floor: Array | None = None,
        own_voice: OwnVoice | None = None,
        trim: Trim | None = None,
    ) -> None:
        """`noise_floor` (F,) is the floor to start from. It and the rest come from a model."""
        self._settings = settings
        self._trim = None if trim is None else TrimFilter(trim)
        self._known_floor = self._floor = noise_floor
        self._step = max(1, round(STEP / settings.hop)) * settings.hop
        self._span = settings.window + self._step - settings.hop
        self._noise = NoiseTracker(settings, noise_floor)
        self._remover = OwnVoiceRemover(settings, self._step, own_voice)
        self._stream: int | None = None
        self._held = self._cancelled = np.zeros((0, 0), np.float32)
        """The samples of the unfinished step, and those before them less their echo."""
        self._played: Array | None = None
        self._first = self._end = 0

    @property
    def own_voice_status(self) -> OwnVoiceStatus:
        """How the robot's voice is being removed."""
        return self._remover.status

    def push_playback(self, playback: Playback) -> None:
        """Take what was sent to the loudspeaker, best before the audio of its time."""
        if len(playback.samples) and math.isfinite(playback.time):
            self._remover.push_playback(Playback(_finite(playback.samples), playback.time))

    def push_robot_speaking(self, flag: RobotSpeaking) -> None:
        """Take the robot's word that it speaks, or has stopped."""
        if math.isfinite(flag.time):
            self._remover.push_flag(flag)

    def push(self, block: AudioBlock) -> list[FeatureBlock]:
        """The steps that `block` completes."""
        fresh = block.stream != self._stream or block.index < self._end
        if fresh:
            self._noise = NoiseTracker(self._settings, self._known_floor)
            self._floor = self._known_floor
            self._remover.restart()
        if fresh or block.index != self._end:
            # Steps end on one grid of indices, so a node that joins late gives the same frames.
            self._held = np.zeros((len(block.samples), block.index % self._step), np.float32)
            self._cancelled, self._played, self._first = self._held[:, :0], None, block.index
        self._stream, self._end = block.stream, block.index + block.samples.shape[1]
        played = None
        if block.playback is not None:
            before = np.zeros_like(self._held[0]) if self._played is None else self._played
            played = np.concatenate([before, _finite(block.playback)])
        held = np.concatenate([self._held, block.samples], axis=1)

        steps = []
        while held.shape[1] >= self._step:
            heard, held = held[:, : self._step], held[:, self._step :]
            heard = heard if self._trim is None else self._trim.push(heard)
            sent, played = (None, None) if played is None else np.split(played, [self._step])
            index = self._end - held.shape[1]
            time = block.time + (index - block.index) / RATE
            cancelled = self._remover.cancel(heard, sent, index, time)
            self._cancelled = np.concatenate([self._cancelled, cancelled], axis=1)[:, -self._span :]
            if index - self._first >= self._span:
                steps.append(self._analyse(heard, index, time, block.stream))
        self._held, self._played = held, played
        return steps

    def _analyse(self, heard: Array, index: int, time: float, stream: int) -> FeatureBlock:
        spectra = stft(self._cancelled, self._settings)
        ears = ear_power(spectra)
        power = ears.sum(0)
        hidden = self._remover.hidden(
            spectra, power, power.max(0) if self._floor is None else self._floor
        )
        self._floor = self._noise.push(power, rise=hidden is None)
        features = binaural_features(spectra, self._floor, self._settings, ears)
        if hidden is None:
            return FeatureBlock(features, index, time, stream, self._cancelled[:, -self._step :])
        audio = self._remover.clean(heard, self._cancelled, hidden)
        return FeatureBlock(hide(features, hidden), index, time, stream, audio, self._remover.leads)


def _finite(samples: Array) -> Array:
    """A float32 copy of `samples`, with silence for NaN and infinity."""
    return np.where(np.isfinite(samples), samples, 0).astype(np.float32, copy=False)
