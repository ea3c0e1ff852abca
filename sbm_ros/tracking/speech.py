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
from sbm_ros.localization.likelihood import DIRECT, Whitened
from sbm_ros.tracking.tracker import Detection, Track

# A track is played from this many frames (0.26 s) before its report: the detector goes by the rise.
LEAD_FRAMES = 4
# The detector does best with the loudest chunks at this RMS, whatever the microphones' gain.
LEVEL = 0.15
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
OWN0 = 0.5
THING = 0.05
ELSE = 0.4
# The detector rates whispers low, and things lower still: nats added to each chunk of a person's.
PERSON_NATS = 2.0
# Nats off each chunk of anyone else's while there is another voice, which may leak into it.
LEAK_NATS = 1.5
# A sound begins with these nats for a voice.
FIRST_NATS = -4.0
# They stay above this, so that a few chunks can turn them.
LEAST_NATS = -12.0
# At this many it is surely a voice, and the detector rests.
SURE_NATS = 16.0
# A sure voice is heard again after this long.
REST_S = 1.0

Heard = Sequence[tuple[Detection, Track | None]]
"""A frame's detections, each with the track that took it."""


@dataclass
class _Evidence:
    """What the detector has made of one stretch of a track's sound."""

    nats: float
    resting_until: float = -math.inf
    peak: float = 1e-12
    state: Array | None = None
    """The detector's. None where it is to be played the lead first."""
    tail: Array = field(default_factory=lambda: np.zeros(CONTEXT + CHUNK, np.float32))
    """The last samples that were played, and the half window that follows them."""


class SpeechClassifier:
    """With no detector, all tracks are voices. It is idle while none sounds."""

    def __init__(self, detector: SpeechDetector | None) -> None:
        self._detector = detector
        self._frames: deque[tuple[Whitened, Heard]] = deque(maxlen=LEAD_FRAMES)
        """Each with what was detected in it."""
        self._evidence: dict[Track, _Evidence] = {}
        self._turn = 0

    def voices(
        self,
        now: float,
        frame: Whitened | None,
        heard: Heard,
        reported: Sequence[Track],
        threshold: float,
    ) -> set[Track]:
        """Which of the `reported` tracks are voices. `frame` is None where it cannot be played."""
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
            bias = PERSON_NATS if track.is_person else -LEAK_NATS * bool(voices - {track})
            beams, weights = [], []
            for past, detected in list(self._frames)[0 if evidence.state is None else -1 :]:
                own = sum(detection.nats for detection, taker in detected if taker is track)
                rivals = [detection for detection, taker in detected if taker is not track]
                nats = np.array(
                    [
                        own + UNDETECTED_NATS,
                        *(d.nats * self._maybe_voice(t) for d, t in detected if t is not track),
                    ],
                    "f4",
                )
                responses = [detection.response for detection in (track.detection, *rivals)]
                beams.append(self._beam(past, np.stack(responses, axis=2), nats / nats.sum()))
                weights += [(own + OWN0 * UNDETECTED_NATS) / float(nats.sum())] * 2
            self._hear(evidence, np.concatenate(beams), weights, bias - log_odds(threshold))
            if evidence.nats >= SURE_NATS:
                self._evidence[track] = _Evidence(SURE_NATS / 2, now + REST_S, evidence.peak)
        return {track for track in reported if self._evidence[track].nats > 0}

    def _maybe_voice(self, track: Track | None) -> float:
        evidence = self._evidence.get(track) if track else None
        return (
            1.0
            if evidence is None
            else min(max(1 - evidence.nats / LEAST_NATS, THING), 1.0)
            if THING < 1
            else 1.0
        )

    def _beam(self, frame: Whitened, responses: Array, shares: Array) -> Array:
        """(2, F) the first of K sources in `frame`, by their `responses` (B, C, K) and `shares`."""
        responses /= np.linalg.norm(responses, axis=1, keepdims=True) + np.float32(1e-9)
        snapshots, mask = _every_other(frame.snapshots), _every_other(frame.usable).astype("f4")
        filters = frame.precision @ responses
        gains = (filters.conj() * responses).sum(1, keepdims=True).real
        filters /= gains
        beams = snapshots @ filters.conj()
        powers = np.abs(beams) ** 2 + np.float32(1e-20)
        own = filters[..., 0, None]
        noise = np.float32(NOISE_MARGIN) * (own.conj() * (frame.noise @ own)).sum(1).real
        beam = beams[..., 0] * np.sqrt(
            np.maximum(1 - noise / powers[..., 0], np.float32(LEAST_GAIN))
        )
        if len(shares) == 1 and mask.all() and not ELSE:
            return by_window(beam, 2)
        whole = (snapshots @ frame.precision.swapaxes(1, 2) * snapshots.conj()).sum(2).real
        along = np.minimum(powers * gains / (whole[..., None] + np.float32(1e-12)), 1)
        likelihoods = shares * (1 - np.float32(DIRECT) * along) ** -responses.shape[1]
        power = np.abs(beam) ** 2 + np.float32(1e-20)
        kept = _in_mask_bands(
            power
            * likelihoods[..., 0]
            / (likelihoods.sum(2) + np.float32(ELSE * (1 - DIRECT * 0.7) ** -responses.shape[1]))
        )
        mask = by_window(mask, 2) * _to_bins(kept / _in_mask_bands(power)) ** 2
        spread, noises = _cover()
        removed = (by_window(power, 2) * (1 - mask) ** 2).reshape(2, len(spread), -1).mean(2)
        self._turn = (self._turn + 1) % len(noises)
        return by_window(beam, 2) * mask + _to_bins(np.sqrt(removed @ spread)) * noises[self._turn]

    def _hear(self, evidence: _Evidence, spectra: Array, weights: list[float], bias: float) -> None:
        """Play `spectra` (T, F), a chunk for each. They count by `weights`, with `bias` nats more."""
        from scipy import fft  # as in `frame.stft`

        assert self._detector is not None
        windows = fft.irfft(np.concatenate([np.zeros_like(spectra[:, :1]), spectra], axis=1))
        samples = np.concatenate([evidence.tail, windows[:, CHUNK:].ravel()])
        samples[CONTEXT:-CHUNK] += windows[:, :CHUNK].ravel()
        evidence.tail = samples[-CHUNK - CONTEXT :]
        chunks = [samples[row * CHUNK :][: CONTEXT + CHUNK] for row in range(len(windows))]
        levels = [math.sqrt(float(chunk @ chunk) / len(chunk)) for chunk in chunks]
        evidence.peak = max(PEAK_FADE * evidence.peak, *levels, 1e-12)
        for chunk, level, weight in zip(chunks, levels, weights, strict=True):
            levelled = chunk * np.float32(LEVEL / evidence.peak)
            probability, evidence.state = self._detector(levelled, evidence.state)
            nats = weight * min(max(log_odds(probability) + bias, -MAX_CHUNK_NATS), MAX_CHUNK_NATS)
            if nats < 0:  # a pause says little against a voice
                nats *= min(level / (PAUSE_LEVEL * evidence.peak), 1)
            evidence.nats = min(max(evidence.nats + nats, LEAST_NATS), SURE_NATS)


def _every_other(values: Array) -> Array:
    """`values` (B, S, ...) in the second and the fourth window, which add up to the whole sound."""
    return values.reshape(BANDS, 4, -1, *values.shape[2:])[:, 1::2].reshape(
        BANDS, -1, *values.shape[2:]
    )


def _in_mask_bands(values: Array) -> Array:
    """(2, B / MASK_BANDS) the sums of `values` (B, S)."""
    sums: Array = by_window(values, 2).reshape(2, BANDS // MASK_BANDS, -1).sum(2)
    return sums


def _to_bins(bands: Array) -> Array:
    return bands.repeat(CHUNK // bands.shape[1], axis=1)


@cache
def _cover() -> tuple[Array, Array]:
    """A matrix that smooths the power of the mask's bands over 1 kHz, and (N, 2, F) noises."""
    bands = np.arange(BANDS // MASK_BANDS)
    near = np.abs(bands - bands[:, None]) <= 2
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (16, 2, CHUNK))
    return (near / near.sum(0)).astype("f4"), (COVER * np.exp(1j * phases)).astype("c8")
