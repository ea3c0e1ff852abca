"""Whether a source in a whole recording is a voice."""

import logging
from functools import cache

import numpy as np

from sbm_ros.audio.frame import FeatureSettings, Frame
from sbm_ros.audio.noise_floor import estimate_noise_floor
from sbm_ros.audio.voice_detection import (
    CHUNK,
    DOUBT,
    LEAK_DOUBT,
    LEVEL,
    MAX_CHUNK_NATS,
    MOST_NATS,
    PAUSE_LEVEL,
    SPAN,
    SpeechDetector,
    log_odds,
    nearest_channel,
    open_speech_detector,
    own_samples,
)
from sbm_ros.core.arrays import Array
from sbm_ros.localization.interface import Estimate
from sbm_ros.localization.sources import Kind

# A source is judged by its loudest stretch of this many chunks (3 s), so the cost is bounded.
STRETCH = 96
# Its onset is where it first has this share of its greatest power...
ONSET = 0.01
# ...and it is played from this many chunks before that.
LEAD = 2
# Bands count by this power of theirs, as in loudness: a low one would otherwise decide alone.
LOUDNESS = 0.3
# A steady sound is taken out at this many times its least power, or its flutter would be left.
STEADY_MARGIN = 2.0


def kinds(
    audio: Array, features: Frame, settings: FeatureSettings, found: list[Estimate]
) -> list[Kind]:
    """What each of the sources `found` in the `features` of `audio` (C, n) is."""
    if not found:
        return []
    detector, reason = open_speech_detector()
    if detector is None:
        _warn_once(reason)
        return ["voice"] * len(found)
    steady = [one.mask is not None and not one.mask.any() for one in found]
    floor = features.noise_floor
    if any(steady):
        floor = np.maximum(floor, STEADY_MARGIN * estimate_noise_floor(features.power, settings))
    ends = np.arange(1, audio.shape[1] // CHUNK + 1) * CHUNK
    frames = np.clip((ends - settings.window) // settings.hop, 0, len(features) - 1)
    shares = [None if one.mask is None else one.mask[frames] for one in found]
    power, doubt = features.power[frames], DOUBT + LEAK_DOUBT * (steady.count(False) > 1)

    def kind(source: Estimate, share: Array | None) -> Kind:
        ear = audio[nearest_channel(audio, source.direction[0])]
        chunks, own = _own_part(ear, power, floor, share, shares)
        return "voice" if _speaks(detector, chunks, own, doubt) else "sound"

    return [
        "sound" if is_steady else kind(source, share)
        for source, share, is_steady in zip(found, shares, steady, strict=True)
    ]


@cache
def _warn_once(reason: str | None) -> None:
    logging.getLogger("sbm_ros").warning("%s", reason)


def _own_part(
    ear: Array, power: Array, floor: Array, share: Array | None, shares: list[Array | None]
) -> tuple[Array, Array]:
    """A source's chunks (N, CONTEXT + CHUNK) of `ear` (n,), and (N,) how surely each is its own.

    `power` (T, F) has a row for each chunk of `ear`. So has `share`, which is one of `shares`.
    """
    excess = np.maximum(power - floor, 0)
    if share is None:
        energy, own = excess.sum(1), np.ones(len(power))
    else:
        bands = excess.reshape(*share.shape, -1).sum(2)
        energy, loudness = (bands * share**2).sum(1), bands**LOUDNESS
        everyones = (loudness * sum(one for one in shares if one is not None)).sum(1)
        # Where others have most of a chunk, what is left for this one may be their echo.
        own = np.clip(3 * (loudness * share).sum(1) / (everyones + 1e-12) - 1, 0, 1)
    total = np.cumsum(np.sqrt(energy), dtype=float)
    first = int((total[STRETCH:] - total[:-STRETCH]).argmax()) + 1 if len(total) > STRETCH else 0
    stretch = energy[first : first + STRETCH]
    loud = first + np.flatnonzero(stretch >= ONSET * stretch.max())
    indices = np.arange(loud[0] - LEAD, loud[-1] + 1)
    start, end = (indices[0] + 1) * CHUNK - SPAN, (indices[-1] + 1) * CHUNK
    samples = np.concatenate([np.zeros(max(-start, 0), np.float32), ear[max(start, 0) : end]])
    spans = np.ndarray((len(indices), SPAN), np.float32, samples, strides=(4 * CHUNK, 4))
    rows = np.maximum(indices, 0)
    mask = None if share is None else share[rows]
    return own_samples(spans, power[rows], floor, mask, indices), own[rows]


def _speaks(detector: SpeechDetector, chunks: Array, own: Array, doubt: float) -> bool:
    """Whether the detector becomes sure of speech in a run of the source's `own` `chunks`.

    Failing that, whether its log odds exceed `doubt` on average, each chunk counting by its level.
    """
    levels = np.sqrt(np.einsum("tn,tn->t", chunks, chunks) / chunks.shape[1])
    peak = max(float(levels.max()), 1e-12)
    levels /= peak
    counts = np.minimum(levels / PAUSE_LEVEL, 1) * own
    state, run, lean, left = None, 0.0, 0.0, float(levels.sum())
    for chunk, level, count in zip(chunks, levels.tolist(), counts.tolist(), strict=True):
        probability, state = detector(chunk * np.float32(LEVEL / peak), state)
        nats = min(max(log_odds(probability), -MAX_CHUNK_NATS), MAX_CHUNK_NATS)
        run = max(run + count * (nats - doubt), 0)
        lean, left = lean + level * (nats - doubt), left - level
        if run >= MOST_NATS or lean > left * (MAX_CHUNK_NATS + doubt):
            return True
    return lean > 0
