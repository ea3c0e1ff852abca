"""The frames of a stream, in fixed steps, whatever the size of the chunks that bring the audio."""

import math
from dataclasses import replace

import numpy as np

from sbm_ros.audio.block import RATE, AudioBlock, Playback, RobotSpeaking
from sbm_ros.audio.echo.remover import OwnVoiceRemover, OwnVoiceStatus
from sbm_ros.audio.echo.signature import OwnVoice
from sbm_ros.audio.frame import (
    FeatureSettings,
    FrameBlock,
    bin_power,
    make_frame,
    stft,
)
from sbm_ros.audio.noise_floor import NoiseTracker
from sbm_ros.audio.trim import Trim, TrimFilter
from sbm_ros.core.arrays import Array

# 32 ms. A message costs more than its analysis: at 16 ms the audio nodes take a third of a core.
STEP = 512
# A loss of up to this many samples (0.5 s) is bridged with silence, so that no stage starts afresh.
LONGEST_BRIDGE = RATE // 2


class FeatureExtractor:
    """Turns audio blocks into one frame a step, without the robot's own voice.

    Windows that touch lost audio are masked. After a long loss, the output resumes a window later.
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
        self._lost: list[tuple[int, int]] = []
        """The first index of each recent bridge, and the index after it."""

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

    def push(self, block: AudioBlock) -> list[FrameBlock]:
        """The steps that `block` completes."""
        missing = block.index - self._end
        if block.stream != self._stream or not 0 < missing <= LONGEST_BRIDGE:
            return self._take(block)
        self._lost.append((self._end, block.index))
        silence = np.zeros((len(block.samples), missing), np.float32)
        played = None if block.playback is None else silence[0]
        bridge = AudioBlock(silence, self._end, block.time - missing / RATE, block.stream, played)
        return self._take(bridge) + self._take(block)

    def _take(self, block: AudioBlock) -> list[FrameBlock]:
        fresh = block.stream != self._stream or block.index < self._end
        if fresh:
            self._noise = NoiseTracker(self._settings, self._known_floor)
            self._floor = self._known_floor
            self._remover.restart()
        if fresh or block.index != self._end:
            # Steps end on one grid of indices, so a node that joins late gives the same frames.
            self._held = np.zeros((len(block.samples), block.index % self._step), np.float32)
            self._cancelled, self._played, self._first = self._held[:, :0], None, block.index
            self._lost = []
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
            cancelled = self._remover.cancel(heard, sent, self._lost_samples(index), index, time)
            self._cancelled = np.concatenate([self._cancelled, cancelled], axis=1)[:, -self._span :]
            if index - self._first >= self._span:
                steps.append(self._analyse(heard, index, time, block.stream))
        self._held, self._played = held, played
        return steps

    def _analyse(self, heard: Array, index: int, time: float, stream: int) -> FrameBlock:
        spectra = stft(self._cancelled, self._settings)
        power = bin_power(spectra).sum(0)
        hidden = self._remover.hidden(
            spectra, power, power.max(0) if self._floor is None else self._floor
        )
        whole = self._whole_windows(index, len(power))
        if whole is None or self._floor is None:
            self._floor = self._noise.push(power, rise=hidden is None)
        frame = make_frame(spectra, self._floor, self._settings, power)
        if whole is not None:
            frame = frame.without(~whole[:, None])
        audio, leads = self._cancelled[:, -self._step :], None
        if hidden is not None:
            audio, leads = self._remover.clean(heard, self._cancelled, hidden), self._remover.leads
            frame = frame.without(hidden)
        return FrameBlock(frame, index, time, stream, audio, leads, self._remover.residual_echo)

    def _lost_samples(self, index: int) -> Array | None:
        """(B,) whether each sample of the step before `index` was lost. None if none lately was."""
        if not self._lost:
            return None
        indices = np.arange(index - self._step, index)
        return np.any([(start <= indices) & (indices < end) for start, end in self._lost], axis=0)

    def _whole_windows(self, index: int, count: int) -> Array | None:
        """(T,) whether each window of the step before `index` lost nothing. None if none did."""
        self._lost = [(start, end) for start, end in self._lost if end > index - self._span]
        if not self._lost:
            return None
        ends = index - self._settings.hop * np.arange(count)[::-1]
        starts = ends - self._settings.window
        return np.all([(ends <= start) | (starts >= end) for start, end in self._lost], axis=0)


class FrameRebuilder:
    """Frames from a publisher that gives only their binaural view and their audio.

    They differ from the extractor's in the first steps, and while the robot speaks.
    """

    def __init__(self, settings: FeatureSettings) -> None:
        self._settings = settings
        self._recent = np.zeros((0, 0), np.float32)
        self._end = 0, 0

    def push(self, view: FrameBlock, audio: AudioBlock) -> FrameBlock:
        """`view` with every microphone's spectra, from the `audio` of its step."""
        count, length = audio.samples.shape
        span = self._settings.window + (len(view.frame) - 1) * self._settings.hop
        if self._end != (audio.stream, audio.index) or len(self._recent) != count:
            self._recent = np.zeros((count, span), np.float32)
        self._end = audio.stream, audio.index + length
        self._recent = np.concatenate([self._recent, audio.samples], axis=1)[:, -span:]
        frame = replace(view.frame, spectra=stft(self._recent, self._settings))
        return replace(view, frame=frame, own_voice_leads=audio.own_voice_leads, true_phase=True)


def _finite(samples: Array) -> Array:
    """A float32 copy of `samples`, with silence for NaN and infinity."""
    return np.where(np.isfinite(samples), samples, 0).astype(np.float32, copy=False)
