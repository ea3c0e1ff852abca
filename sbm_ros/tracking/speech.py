"""Whether each track is a voice, by what the detector makes of that track's own beam.

The beam (MVDR) nulls the noise, a Wiener gain takes out more of it, and a mask the other tracks.
The detector finds speech however faint, so what is left of them is also covered with noise.
B counts bands, S their snapshots, C the live microphones and K the tracks.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from sbm_ros.audio.noise_model import BANDS, by_window
from sbm_ros.audio.voice_detection import (
    CHUNK,
    CONTEXT,
    MAX_CHUNK_NATS,
    PAUSE_LEVEL,
    SpeechDetector,
    log_odds,
)
from sbm_ros.core.arrays import Array
from sbm_ros.localization.interface import Estimate
from sbm_ros.localization.likelihood import DIRECT, Whitened
from sbm_ros.tracking.motion import turn_between
from sbm_ros.tracking.tracker import Detection, Track

# A track is played from this many frames (0.38 s) before its report: the detector goes by the rise.
LEAD_FRAMES = 6
# The detector does best with the loudest chunks at this RMS, whatever the microphones' gain.
LEVEL = 0.1
# The loudest level so far fades by this factor a frame: 5 dB a second.
PEAK_FADE = 0.96
# The noise is taken out at this many times its power, or its flutter would be left.
NOISE_MARGIN = 2.0
# It is turned down to no less than this share of its power (15 dB).
LEAST_GAIN = 0.03
# A mask has one value for this many bands (250 Hz): single bins would sound like no speech.
MASK_BANDS = 2
# The covering noise has this share of the amplitude that the mask took out.
COVER = 0.15
# A track that was not detected in a frame has as much of it as one with this many nats.
UNDETECTED_NATS = 1.0
# A detection that no one took is a track's own within this many deviations.
NEAR = 2.5
# Speech in the beam of a thing may be that of someone not yet found, who gets this share of it.
UNSEEN = 0.4
# Their bins are those that point at the thing less than this: the likelihood's c.
UNSEEN_MATCH = 0.7
# The detector rates whispers low, and things lower still: nats added to each chunk of a person's.
PERSON_NATS = 2.2
# They are all added for one who has been a voice for this long.
KNOWN_S = 1.0
# Nats added to each chunk of anyone else's: the detector is unsure of short words in noise.
STRANGER_NATS = 0.7
# What takes their place while there is another voice, which may leak into it.
LEAK_NATS = -1.5
# The most that is added while what is left of the robot's cancelled echo may be in it.
ECHO_NATS = -1.0
# A frame in which a track was not detected counts this much: it is mostly a pause.
UNDETECTED_WEIGHT = 0.3
# A sound begins with these nats for a voice.
FIRST_NATS = -4.5
# At this many it is surely a thing.
THING_NATS = -10.0
# At this many it is surely a voice, and the detector rests.
SURE_NATS = 16.0
# A sure voice is heard again after this long.
REST_S = 1.0

_WIDENING = np.hanning(15)

Heard = Sequence[tuple[Detection, Track | None]]
"""A frame's detections, each with the track that took it."""


@dataclass
class _Evidence:
    """What the detector has made of one stretch of a track's sound."""

    nats: float
    resting_until: float = -math.inf
    peak: float = 1e-12
    least: float = 0.0
    """The lowest that `nats` have been."""
    state: Array | None = None
    """The detector's. None where it is to be played the lead first."""
    tail: Array = field(default_factory=lambda: np.zeros(CONTEXT + CHUNK, np.float32))
    """The last samples that were played, and the half window that follows them."""


class SpeechClassifier:
    """With no detector, all tracks are voices. It is idle while none sounds."""

    def __init__(self, detector: SpeechDetector | None) -> None:
        self._detector = detector
        self._frames: deque[tuple[Whitened, Heard]] = deque(maxlen=LEAD_FRAMES)
        self._evidence: dict[Track, _Evidence] = {}
        self._turn = 0

    def voices(
        self,
        now: float,
        frame: Whitened | None,
        heard: Heard,
        reported: Sequence[Track],
        threshold: float,
        echo: bool,
    ) -> set[Track]:
        """Which of the `reported` tracks are voices. `frame` is None where it cannot be played.

        `echo` says that the robot speaks, and that its echo was cancelled.
        """
        if self._detector is None or frame is None:
            self._frames.clear()
            return set(reported)
        self._frames.append((frame, heard))
        self._evidence = {track: kept for track, kept in self._evidence.items() if track.sounding}
        voices = {track for track, evidence in self._evidence.items() if evidence.nats > 0}
        for track in reported:
            evidence = self._evidence.setdefault(track, _Evidence(FIRST_NATS))
            if now < evidence.resting_until:
                continue
            known = min(track.spoken_s / KNOWN_S, 1)
            stranger = LEAK_NATS if voices - {track} else STRANGER_NATS
            bias = known * PERSON_NATS + (1 - known) * stranger
            bias = min(bias, ECHO_NATS) if echo else bias
            frames = list(self._frames)[0 if evidence.state is None else -1 :]
            frames = [(past, _with_own(detected, track)) for past, detected in frames]
            beams, shares = zip(*(self._beam(*past, track) for past in frames), strict=True)
            found = [any(taker is track for _, taker in detected) for _, detected in frames]
            weights = np.repeat(
                np.multiply(shares, np.where(found, 1, UNDETECTED_WEIGHT)), 2
            ).tolist()
            self._hear(evidence, np.concatenate(beams), weights, bias - log_odds(threshold))
            if evidence.nats >= SURE_NATS:
                self._evidence[track] = _Evidence(SURE_NATS / 2, now + REST_S, evidence.peak)
        return {track for track in reported if self._evidence[track].nats > 0}

    def _was_thing(self, track: Track | None) -> bool:
        """Whether it has surely been one since it began to sound."""
        return track in self._evidence and self._evidence[track].least <= THING_NATS

    def _is_thing(self, track: Track) -> float:
        """From 0 for a voice or a new sound, to 1."""
        return max((FIRST_NATS - self._evidence[track].nats) / (FIRST_NATS - THING_NATS), 0.0)

    def _beam(self, frame: Whitened, heard: Heard, track: Track) -> tuple[Array, float]:
        """(2, F) `track` in every other window of `frame`, and its share of what may be speech."""
        nats = [UNDETECTED_NATS + sum(found.nats for found, taker in heard if taker is track)]
        sources = [track.detection]
        # Until there is a voice to leak, a thing is left in the beam: a mask would harm the speech.
        speech = any(evidence.nats > 0 for evidence in self._evidence.values())
        for found, taker in heard:
            if taker is not track and (speech or not self._was_thing(taker)):
                nats.append(found.nats)
                sources.append(found)
        shares, unseen = np.array(nats, np.float32) / sum(nats), UNSEEN * self._is_thing(track)
        responses = np.stack([source.response for source in sources], axis=2)
        responses /= np.linalg.norm(responses, axis=1, keepdims=True) + np.float32(1e-9)

        snapshots = _every_other(frame.snapshots)
        filters = frame.precision @ responses
        gains = (filters.conj() * responses).sum(1, keepdims=True).real
        filters /= gains
        beams = snapshots @ filters.conj()
        powers, own = np.abs(beams) ** 2 + np.float32(1e-20), filters[..., :1]
        noise = np.float32(NOISE_MARGIN) * (own.conj() * (frame.noise @ own)).sum(1).real
        wiener = np.maximum(1 - noise / powers[..., 0], np.float32(LEAST_GAIN))
        beam = by_window(beams[..., 0] * np.sqrt(wiener), 2)
        if (
            not frame.usable.all()
        ):  # single bins would ring, so each lets 100 Hz to either side through
            passed = by_window(frame.usable, 4).mean(0)
            beam *= np.minimum(np.convolve(passed, _WIDENING, "same"), 1).astype(np.float32)
        if len(sources) == 1 and not unseen:
            return beam, 1.0

        whole = (snapshots @ frame.precision.swapaxes(1, 2) * snapshots.conj()).sum(2).real
        matches = np.minimum(powers * gains / (whole[..., None] + np.float32(1e-12)), 1)
        likelihoods = shares * (1 - np.float32(DIRECT) * matches) ** -len(own[0])
        others = np.float32(unseen * (1 - DIRECT * UNSEEN_MATCH) ** -len(own[0]))
        power = np.abs(beam) ** 2 + np.float32(1e-20)
        kept = power * by_window(likelihoods[..., 0] / (likelihoods.sum(2) + others), 2)
        mask = _to_bins(_in_bands(kept) / _in_bands(power)) ** 2
        spread, noises = _cover()
        cover = np.sqrt(_in_bands(power * (1 - mask) ** 2) @ spread)
        self._turn = (self._turn + 1) % len(noises)
        return beam * mask + _to_bins(cover) * noises[self._turn], float(shares[0])

    def _hear(self, evidence: _Evidence, spectra: Array, weights: list[float], bias: float) -> None:
        """Play `spectra` (T, F), a chunk each. They count by `weights`, with `bias` nats more."""
        from scipy import fft  # as in `frame.stft`

        assert self._detector is not None
        windows = fft.irfft(np.concatenate([np.zeros_like(spectra[:, :1]), spectra], axis=1))
        samples = np.concatenate([evidence.tail, windows[:, CHUNK:].ravel()])
        samples[CONTEXT:-CHUNK] += windows[:, :CHUNK].ravel()
        evidence.tail = samples[-CHUNK - CONTEXT :]
        chunks = [samples[row * CHUNK :][: CONTEXT + CHUNK] for row in range(len(windows))]
        levels = [math.sqrt(float(chunk @ chunk) / len(chunk)) for chunk in chunks]
        if evidence.nats < FIRST_NATS and max(levels) > evidence.peak:
            # What was heard of a fainter sound, such as a breath, says little of this one.
            kept = (evidence.peak / max(levels)) ** 2
            evidence.nats = FIRST_NATS + kept * (evidence.nats - FIRST_NATS)
        evidence.peak = max(PEAK_FADE * evidence.peak, *levels, 1e-12)
        for chunk, level, weight in zip(chunks, levels, weights, strict=True):
            levelled = chunk * np.float32(LEVEL / evidence.peak)
            probability, evidence.state = self._detector(levelled, evidence.state)
            nats = weight * min(max(log_odds(probability) + bias, -MAX_CHUNK_NATS), MAX_CHUNK_NATS)
            if nats < 0:  # a pause says little against a voice
                nats *= min(level / (PAUSE_LEVEL * evidence.peak), 1)
            evidence.nats = min(max(evidence.nats + nats, THING_NATS), SURE_NATS)
            evidence.least = min(evidence.least, evidence.nats)


def _with_own(heard: Heard, track: Track) -> Heard:
    """`heard`, with the detections near `track` as its own unless a reported one took them."""
    own = track.detection.estimate

    def is_near(found: Estimate) -> bool:
        apart = turn_between(own.direction[0], found.direction[0])
        return bool(apart**2 < NEAR**2 * (own.covariance[0, 0] + found.covariance[0, 0]))

    return [
        (found, track if not (taker and taker.id) and is_near(found.estimate) else taker)
        for found, taker in heard
    ]


def _every_other(values: Array) -> Array:
    """`values` (B, S, ...) in the second and the fourth window, which add up to the whole sound."""
    return values.reshape(BANDS, 4, -1, *values.shape[2:])[:, 1::2].reshape(
        BANDS, -1, *values.shape[2:]
    )


def _in_bands(values: Array) -> Array:
    """(2, B / MASK_BANDS) the means of `values` (2, F)."""
    means: Array = values.reshape(2, BANDS // MASK_BANDS, -1).mean(2)
    return means


def _to_bins(bands: Array) -> Array:
    return bands.repeat(CHUNK // bands.shape[1], axis=1)


@cache
def _cover() -> tuple[Array, Array]:
    """A matrix that smooths the power of the mask's bands over 1 kHz, and (N, 2, F) noises."""
    bands = np.arange(BANDS // MASK_BANDS)
    near = np.abs(bands - bands[:, None]) <= 2
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (16, 2, CHUNK))
    return (near / near.sum(0)).astype("f4"), (COVER * np.exp(1j * phases)).astype("c8")
