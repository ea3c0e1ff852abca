"""Whether a source in a whole recording is a voice, by the detector on that source's own sound.

The detector finds speech however faint, so turning another talker down is not enough: what is
left of them is also covered with noise.
"""

import logging
from functools import cache

import numpy as np

from sbm_ros.audio.frame import BAND_BINS, FeatureSettings, Frame
from sbm_ros.audio.noise_floor import estimate_noise_floor
from sbm_ros.audio.voice_detection import (
    CHUNK,
    CONTEXT,
    MAX_CHUNK_NATS,
    PAUSE_LEVEL,
    SpeechDetector,
    log_odds,
    open_speech_detector,
)
from sbm_ros.core.arrays import Array
from sbm_ros.localization.interface import Estimate
from sbm_ros.localization.sources import Kind

# The kind of a source that no detector has heard: a person must not be lost for want of one.
UNJUDGED: Kind = "voice"
# A source is judged by its loudest stretch of this many chunks (3 s), so the cost is bounded.
STRETCH = 96
# A source starts where it first has this share of its greatest power.
ONSET = 0.01
# The detector goes by how a sound rises, so it starts this many chunks before the onset.
LEAD_IN = 2
# Bands count by this power of theirs, as in loudness: a low one would otherwise decide alone.
LOUDNESS = 0.3
# A steady sound is taken out at this many times its least power, or its flutter would be left.
STEADY_MARGIN = 2.0
# A chunk is filtered together with what came before it: this many samples in all.
SPAN = 1024
# The background is turned down by at most 20 dB, as a share of its power.
LEAST_GAIN = 0.01
# The covering noise has this share of the amplitude that was taken out.
COVER_AMPLITUDE = 0.1
# The covering noise is smoothed over this many bins (1 kHz), so that it keeps no harmonics.
COVER_BINS = 64
# The detector does best with the loudest chunks at this RMS, whatever the microphones' gain.
PEAK_RMS = 0.1
# Nats off each chunk's log odds, since filtering makes any sound more like speech.
FILTER_BIAS_NATS = 0.5
# Further nats off beside another voice, which may leak into the source.
LEAK_BIAS_NATS = 1.0
# A run of chunks with this many nats is surely speech, and the rest need not be heard.
SURE_NATS = 8.0

_FADE_IN = np.minimum(np.arange(SPAN) / (SPAN - CHUNK - CONTEXT), 1).astype(np.float32) ** 2


def classify(
    audio: Array, frame: Frame, settings: FeatureSettings, found: list[Estimate]
) -> list[Kind]:
    """What each of the sources `found` in the `frame` of `audio` (C, n) is."""
    if not found:
        return []
    detector, reason = open_speech_detector()
    if detector is None:
        _warn_once(reason)
        return [UNJUDGED] * len(found)
    steady = [source.mask is not None and not source.mask.any() for source in found]
    floor = frame.noise_floor
    if any(steady):
        floor = np.maximum(floor, STEADY_MARGIN * estimate_noise_floor(frame.power, settings))
    ends = np.arange(1, audio.shape[1] // CHUNK + 1) * CHUNK
    windows = np.clip((ends - settings.window) // settings.hop, 0, len(frame) - 1)
    masks = [None if source.mask is None else source.mask[windows] for source in found]
    power = frame.power[windows]
    threshold = FILTER_BIAS_NATS + LEAK_BIAS_NATS * (steady.count(False) > 1)

    def kind(source: Estimate, mask: Array | None) -> Kind:
        ear = audio[_nearest_channel(audio, source.direction[0])]
        chunks, own = _own_part(ear, power, floor, mask, masks)
        return "voice" if _speaks(detector, chunks, own, threshold) else "sound"

    return [
        "sound" if is_steady else kind(source, mask)
        for source, mask, is_steady in zip(found, masks, steady, strict=True)
    ]


@cache
def _warn_once(reason: str | None) -> None:
    logging.getLogger("sbm_ros").warning("%s", reason)


def _own_part(
    ear: Array, power: Array, floor: Array, mask: Array | None, masks: list[Array | None]
) -> tuple[Array, Array]:
    """A source's chunks (N, CONTEXT + CHUNK) of `ear` (n,), and (N,) how surely each is its own.

    `power` (T, F) has a row for each chunk of `ear`. So has `mask`, which is one of `masks`.
    """
    excess = np.maximum(power - floor, 0)
    if mask is None:
        energy, own = excess.sum(1), np.ones(len(power))
    else:
        bands = excess.reshape(*mask.shape, -1).sum(2)
        energy, loudness = (bands * mask**2).sum(1), bands**LOUDNESS
        everyones = (loudness * sum(other for other in masks if other is not None)).sum(1)
        # Where others have most of a chunk, what is left for this one may be their echo.
        own = np.clip(3 * (loudness * mask).sum(1) / (everyones + 1e-12) - 1, 0, 1)
    total = np.cumsum(np.sqrt(energy), dtype=float)
    first = int((total[STRETCH:] - total[:-STRETCH]).argmax()) + 1 if len(total) > STRETCH else 0
    stretch = energy[first : first + STRETCH]
    loud = first + np.flatnonzero(stretch >= ONSET * stretch.max())
    indices = np.arange(loud[0] - LEAD_IN, loud[-1] + 1)
    start, end = (indices[0] + 1) * CHUNK - SPAN, (indices[-1] + 1) * CHUNK
    samples = np.concatenate([np.zeros(max(-start, 0), np.float32), ear[max(start, 0) : end]])
    spans = np.ndarray((len(indices), SPAN), np.float32, samples, strides=(4 * CHUNK, 4))
    rows = np.maximum(indices, 0)
    return _own_samples(
        spans, power[rows], floor, None if mask is None else mask[rows], indices
    ), own[rows]


def _nearest_channel(audio: Array, azimuth: float) -> int:
    """The row of `audio` (C, n) to listen to: the ear on that side, or else the loudest."""
    return int(azimuth < 0 if len(audio) == 2 else np.einsum("cn,cn->c", audio, audio).argmax())


def _own_samples(
    samples: Array, power: Array, floor: Array, mask: Array | None, indices: Array
) -> Array:
    """(N, CONTEXT + CHUNK) one source's part of the last chunk of each of `samples` (N, SPAN).

    `power` (N, F) is their spectrum, `floor` (F,) the background's, and `mask` (N, bands) the
    source's part of it, if there are others. The chunks' `indices` (N,) vary the noise.
    """
    from scipy import fft  # as in `frame.stft`

    gains = np.sqrt(np.maximum(1 - floor / power, np.float32(LEAST_GAIN)))
    if mask is not None:
        gains *= mask.repeat(BAND_BINS, axis=-1)
    if len(floor) != SPAN // 2:
        gains = gains[..., np.arange(SPAN // 2) * len(floor) // (SPAN // 2)]
    spectrum = fft.rfft(samples * _FADE_IN)
    bins = spectrum[..., 1:]
    removed = np.abs(bins) * (1 - gains)
    bands, spread, noises = _cover()
    cover = np.sqrt((removed * removed) @ bands @ spread)
    bins *= gains
    bins += cover * noises[indices % len(noises)]
    spectrum[..., 0] = 0
    own: Array = fft.irfft(spectrum, overwrite_x=True)[..., -CHUNK - CONTEXT :]
    return own


@cache
def _cover() -> tuple[Array, Array, Array]:
    """Matrices that add up power (bins, bands) and smooth it (bands, bins), and noise spectra."""
    bins = np.arange(SPAN // 2)
    centres = bins.reshape(-1, BAND_BINS).mean(1)
    apart = np.abs(bins - centres[:, None])
    bands, spread = apart.T < BAND_BINS / 2, (apart < COVER_BINS / 2) / COVER_BINS
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (16, len(bins)))
    return (
        bands.astype("f4"),
        spread.astype("f4"),
        (COVER_AMPLITUDE * np.exp(1j * phases)).astype("c8"),
    )


def _speaks(detector: SpeechDetector, chunks: Array, own: Array, threshold: float) -> bool:
    """Whether the detector becomes sure of speech in a run of the source's `own` `chunks`.

    Failing that, whether its log odds exceed `threshold` on average, weighted by level.
    """
    levels = np.sqrt(np.einsum("tn,tn->t", chunks, chunks) / chunks.shape[1])
    peak = max(float(levels.max()), 1e-12)
    levels /= peak
    counts = np.minimum(levels / PAUSE_LEVEL, 1) * own
    state, run, lean, left = None, 0.0, 0.0, float(levels.sum())
    for chunk, level, count in zip(chunks, levels.tolist(), counts.tolist(), strict=True):
        probability, state = detector(chunk * np.float32(PEAK_RMS / peak), state)
        nats = min(max(log_odds(probability), -MAX_CHUNK_NATS), MAX_CHUNK_NATS)
        run = max(run + count * (nats - threshold), 0)
        lean, left = lean + level * (nats - threshold), left - level
        if run >= SURE_NATS or lean > left * (MAX_CHUNK_NATS + threshold):
            return True
    return lean > 0
