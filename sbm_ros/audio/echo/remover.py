"""Chooses among the means of removing the robot's voice, step by step, and tells how that goes.

C counts microphones, B the samples of a step, T its frames and F their bins.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from sbm_ros.audio.block import Playback, RobotSpeaking
from sbm_ros.audio.echo.blind import LiveMasker
from sbm_ros.audio.echo.canceller import EchoCanceller
from sbm_ros.audio.echo.presence import Presence
from sbm_ros.audio.echo.signature import OwnVoice
from sbm_ros.audio.echo.timing import PlaybackTimeline
from sbm_ros.audio.frame import TINY_POWER, FeatureSettings
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError

UNHEARD = SbmError(
    "The microphones do not hear the played audio, so its echo cannot be removed",
    "Check that the loudspeaker is on, that this is the audio it plays, at the right sample rate,"
    " and that it sounds within 0.5 s",
)
LATE = SbmError(
    "The played audio arrives after its echo, which cannot be subtracted then",
    "Publish the audio when it is sent to the loudspeaker, or earlier",
)
FLAG_STUCK = SbmError(
    "The robot has said for minutes that it is speaking, which makes people harder to hear",
    "Publish false on robot_speaking after each utterance",
)

# Changes wait for their time up to this many, which bounds the memory while no audio comes.
MAX_WAITING = 10_000

# While someone else is heard, a bin is kept at this many times the echo that may be left in it.
ECHO_MARGIN = 5.0
# While the robot seems alone, it takes this many times.
LONE_MARGIN = 100.0
# The flag may rise this long before the sound, or fall this long before the room is quiet again.
FLAG_SLACK_S = 0.6
# No answer is this long: the robot has forgotten to lower its flag.
STUCK_S = 120.0
# The status gives the dB removed over about the last 3 s of the robot's speech.
REMOVED_MEMORY = 0.99
# A kept bin lets 100 Hz to either side through: single bins would ring, and sound like no speech.
_WIDENING = np.hanning(15).astype(np.float32)


@dataclass(frozen=True)
class OwnVoiceStatus:
    """For diagnostics."""

    means: tuple[str, ...] = ()
    """Those in use, of "model", "playback", "playback_channel" and "robot_speaking"."""
    speaking: bool = False
    """Whether the robot's voice is being removed now."""
    delay: float | None = None
    """Seconds from the played audio to its echo; None until that is found."""
    removed_db: float | None = None
    """How much quieter the audio has lately been made while the robot spoke."""
    fault: SbmError | None = None


class SpeakingFlag:
    """Changes may be pushed early, and repeated."""

    def __init__(self) -> None:
        self._waiting: deque[RobotSpeaking] = deque(maxlen=MAX_WAITING)
        self.up = False
        self.changed = -math.inf
        """When it last rose or fell."""

    def push(self, flag: RobotSpeaking) -> None:
        """Take a change. It replaces those that were to come after it."""
        while self._waiting and self._waiting[-1].time > flag.time:
            self._waiting.pop()
        self._waiting.append(flag)

    def advance(self, time: float) -> None:
        """Apply the changes up to `time`."""
        if time < self.changed:  # the clock was set back
            self.up, self.changed = False, -math.inf
        while self._waiting and self._waiting[0].time <= time:
            flag = self._waiting.popleft()
            if flag.speaking != self.up:
                self.up, self.changed = flag.speaking, flag.time


class OwnVoiceRemover:
    """For each step call `cancel`, then `hidden` on the result's spectra, then `clean`."""

    def __init__(self, settings: FeatureSettings, step: int, own_voice: OwnVoice | None) -> None:
        # Two frames a step are enough to judge by, where the features have more.
        count = step // settings.hop
        self._stride = count // 2 if count % 2 == 0 else 1
        self._frames = replace(settings, hop=settings.hop * self._stride)
        self._step, self._own_voice = step, own_voice
        self._timeline, self._flag = PlaybackTimeline(), SpeakingFlag()
        self._means = set() if own_voice is None else {"model"}
        self._canceller: EchoCanceller | None = None
        self._blind: LiveMasker | None = None
        self._index, self._time = 0, -math.inf
        self._echoed = -math.inf
        """When an echo was last being cancelled."""
        self._speaking = False
        self._presence = Presence()
        self._energies = np.zeros(2)
        self.leads: Array | None = None
        """As `AudioBlock.own_voice_leads`, for the last step."""
        self.residual_echo: Array | None = None
        """As `FrameBlock.residual_echo`, for the last step."""

    @property
    def status(self) -> OwnVoiceStatus:
        """As of the last step."""
        canceller, fault = self._canceller, None
        if canceller is not None and canceller.unheard:
            fault = UNHEARD
        elif canceller is not None and canceller.often_late:
            fault = LATE
        elif self._flag.up and self._time - self._flag.changed > STUCK_S:
            fault = FLAG_STUCK
        before, after = self._energies
        return OwnVoiceStatus(
            tuple(sorted(self._means)),
            self._speaking,
            None if canceller is None else canceller.delay,
            10 * math.log10(before / (after + TINY_POWER)) if before else None,
            fault,
        )

    def push_playback(self, playback: Playback) -> None:
        """Take played audio. A sound card's channel, if there is one, is used instead."""
        if "playback_channel" not in self._means:
            self._means.add("playback")
            self._timeline.push(playback)

    def push_flag(self, flag: RobotSpeaking) -> None:
        """Take the robot's word."""
        self._means.add("robot_speaking")
        self._flag.push(flag)

    def restart(self) -> None:
        """The stream starts afresh."""
        self._timeline.clear()
        self._canceller = self._blind = None
        self._echoed = -math.inf

    def cancel(
        self, heard: Array, played: Array | None, lost: Array | None, index: int, time: float
    ) -> Array:
        """`heard` (C, B) less its echo. It ends at `index` and `time`, as does `played` (B,).

        `lost` (B,) marks the samples that silence stands in for, if there are any.
        """
        self._index, self._time = index, time
        if played is not None:
            self._means = self._means - {"playback"} | {"playback_channel"}
            self._timeline.place(index - len(played), played)
        self._timeline.advance(index, time)
        if self._canceller is None:
            if not self._timeline:
                return heard
            self._canceller = EchoCanceller(self._timeline, self._frames, self._step)
        return self._canceller.cancel(heard, index, lost)

    def hidden(self, spectra: Array, power: Array, floor: Array) -> Array | None:
        """(T, F) whether each bin may be the robot's; None while it is silent."""
        self._flag.advance(self._time)
        judged = slice(self._stride - 1, None, self._stride)
        self.leads = self.residual_echo = None
        hidden = self._by_playback(power[judged], floor)
        if hidden is None:
            hidden = self._by_sound(spectra[:, judged], power[judged], floor)
        self._speaking = hidden is not None
        return None if hidden is None else hidden.repeat(self._stride, axis=0)

    def clean(self, heard: Array, cancelled: Array, hidden: Array) -> Array:
        """(C, B) the end of `cancelled` (C, n) without its `hidden` bins. `heard` is (C, B)."""
        clean = without_bins(cancelled, hidden)[:, -self._step :]
        self._energies *= REMOVED_MEMORY
        self._energies += np.vdot(heard, heard), np.vdot(clean, clean)
        return clean

    def _by_playback(self, power: Array, floor: Array) -> Array | None:
        canceller = self._canceller
        left = None if canceller is None else canceller.residual(power, floor)
        if canceller is None or left is None or canceller.late:
            return None
        self._echoed = self._time
        self.residual_echo = left.astype(np.float32, copy=False).repeat(self._stride, axis=0)
        someone = self._presence.push(power, power, left, floor)
        hidden: Array = power < (ECHO_MARGIN if someone else LONE_MARGIN) * left
        return hidden

    def _by_sound(self, spectra: Array, power: Array, floor: Array) -> Array | None:
        canceller = self._canceller
        late = canceller is not None and canceller.late
        if not (late or self._own_voice or "robot_speaking" in self._means):
            return None
        up, changing = self._flag.up, self._time - self._flag.changed < FLAG_SLACK_S
        near = up or changing
        if (
            canceller is not None
            and canceller.delay is not None
            and not (late or canceller.unheard)
        ):
            # The played audio tells more exactly. The rest serve for speech that it leaves out.
            if self._time - self._echoed < FLAG_SLACK_S:
                return None
            if up and changing:
                up = near = False
        if self._blind is None:
            self._blind = LiveMasker(len(spectra), self._frames, self._own_voice)
        hidden = self._blind.push(spectra, power, floor, up or late, near or late)
        self.leads = None if hidden is None else self._blind.tdoa_samples
        return hidden


def without_bins(audio: Array, hidden: Array) -> Array:
    """`audio` (C, n) through one filter that stops the bins `hidden` (T, F) in its last frames."""
    from scipy import fft

    passed = 1 - hidden.sum(0, np.float32) / len(hidden)
    if not passed.any():
        return np.zeros_like(audio)
    passed = np.minimum(np.convolve(passed, _WIDENING, "same"), 1)
    size = 2 * audio.shape[1]
    places = np.arange(size // 2 + 1) * (2 * len(passed) / size)
    gain = np.interp(places, np.arange(1.0, len(passed) + 1), passed)
    clean: Array = fft.irfft(fft.rfft(audio, size) * gain.astype(np.float32))[:, : size // 2]
    return clean
