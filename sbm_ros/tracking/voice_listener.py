"""The default method on a stream: azimuth from the last moments, elevation from a longer memory.

A hiss or a hum fills the spectrum, so it outvotes a louder voice, which has only its harmonics.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import Frame, band_means, band_ratios, to_bins
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import wrap
from sbm_ros.localization.binaural import DirectionPosterior
from sbm_ros.localization.cues import SETTINGS, Cues, from_sums, mean_age, onset_weights, pool
from sbm_ros.localization.default import DefaultMapping
from sbm_ros.localization.interface import Estimate
from sbm_ros.localization.several_sources import Voice, difference
from sbm_ros.localization.templates import MIN_COHERENCE, Templates
from sbm_ros.tracking.head_motion import HeadTurn
from sbm_ros.tracking.neck_noise import LEAST_SPEED
from sbm_ros.tracking.window import ANALYSIS_STEPS, STEP_S, Heard, Window

# A bin stands out at this many times its band's usual power: the noise then hardly bends its cue.
STANDING_OUT = 8.0
# The factors for such a bin and for any other, which leave a noise enough to be a source.
FAVOURED, OTHER = np.float32(6.0), np.float32(0.4)
# The usual level moves by these shares a step: up more slowly than a syllable, and quickly down.
RISE, FALL = 0.1, 0.3

# Over a wider turn than this, the delay's rate of change itself changes too much.
MAX_TURN = math.radians(30.0)
# A smaller one smears nothing.
LEAST_TURN = math.radians(1.5)

# What a voice said fades by this factor for each second that passes.
MEMORY_FADE = 0.8
# A memory is dropped when it has faded to this.
FORGOTTEN = 0.01
# A memory serves voices within this many samples of delay, about 2 degrees...
SAME_DELAY = 0.35
# ...unless they differ from it by as much as two places do.
OTHER_PLACE = 0.4
# Memories are dropped when the head has turned by this much: their cues were another direction's.
SAME_POSE = np.radians(2.0)
# The direction is worked out again when this share of a memory's weight is new.
NEWS = 0.15

FRAME_S = SETTINGS.hop / RATE
# The frames that each analysis adds.
NEW_FRAMES = round(ANALYSIS_STEPS * STEP_S / FRAME_S)
# A voice is sounding when its newest bins lie along its cues half as far as its others...
MIN_RECENT_SHARE = 0.5
# ...and add up to this many times the root of their weight. Echoes do neither.
MIN_RECENT_EVIDENCE = 1.5
# A voice unheard for this many frames (0.2 s) while another speaks has handed over.
HANDOVER_FRAMES = 12
# A talker who walks past at 2 m turns by this much a second.
WALKING = np.radians(20.0)
# The azimuth counts frames less by a factor e for each such time (s), so a walker's is fresh.
RECENT_S = 0.15


class Prominence:
    """Follows each band's usual level through the steps of a stream that hold sound."""

    def __init__(self) -> None:
        self._usual: Array | None = None
        """(1, bands) in nepers."""

    def factors(self, power: Array) -> Array:
        """(T, F) for the weights of one step's bins, which have this `power`."""
        level = np.log(band_means(power)).mean(0, keepdims=True)
        usual = level if self._usual is None else self._usual
        self._usual = usual + np.where(level > usual, RISE, FALL) * (level - usual)
        return np.where(power > STANDING_OUT * to_bins(np.exp(usual)), FAVOURED, OTHER)


def compensate(
    templates: Templates, cues: Cues, turns: Sequence[float]
) -> tuple[Cues, float | None]:
    """`cues` as a head would have heard them that stayed as it was, and how many frames ago.

    `turns` is the change of yaw in each of their steps. If that is slight, the age is None.
    That moment is the middle of the evidence, so a wrong rate blurs a source but does not move it.
    """
    if sum(map(abs, turns)) < LEAST_TURN:
        return cues, None
    frames, age = len(cues.weights), mean_age(cues.weights)
    each = frames // len(turns)
    # A frame's middle lies two frames before its end.
    changes = [turns[max(frame - 2, 0) // each] for frame in range(frames)]
    yaw = np.array(changes).cumsum() / each
    return templates.unturned(cues, yaw - np.interp(frames - 1 - age, np.arange(frames), yaw)), age


@dataclass
class _Place:
    """The weighted sums of all that came from one place."""

    delay: float
    total: Array
    frames: Array
    time: float
    estimate: Estimate | None = None
    news: float = 0.0
    """The share of the weight that was added since `estimate`."""


class PlaceMemory:
    """The places that have sounded since the head last turned."""

    def __init__(self, posterior: DirectionPosterior) -> None:
        self._posterior = posterior
        self._places: list[_Place] = []
        self._turned = 0.0

    def turn(self, angle: float) -> None:
        """The head turned by `angle`."""
        self._turned = self._turned + angle if self._places else 0.0
        if self._turned > SAME_POSE:
            self._places = []

    def serves(self, voice: Voice) -> bool:
        """Whether there is an elevation to find where `voice` is."""
        posterior = self._posterior
        return (
            posterior.cue_map.spacing[1] > 0
            and voice.coarse_match.index in posterior.templates.calibrated
        )

    def add(self, voice: Voice, newest: Cues, now: float) -> Estimate | None:
        """Add the `newest` frames of `voice` to its place, and locate that. None if it is new."""
        delay = float(voice.coarse_match.delays[0])
        self._places = [one for one in self._places if MEMORY_FADE ** (now - one.time) > FORGOTTEN]
        for place in sorted(self._places, key=lambda one: abs(one.delay - delay)):
            if abs(place.delay - delay) > SAME_DELAY:
                break
            past = from_sums(place.total, place.frames)
            if difference(past, voice.pooled, voice.coarse_match.cues) < OTHER_PLACE:
                return self._extend(place, voice, newest, now)
        frames = voice.pooled.frames
        self._places.append(_Place(delay, voice.pooled.mean * frames, frames, now))
        return None

    def _extend(self, place: _Place, voice: Voice, newest: Cues, now: float) -> Estimate:
        fade, added = MEMORY_FADE ** (now - place.time), newest.weights.sum(0)
        place.total = fade * place.total + np.einsum("tcf,tf->cf", newest.values, newest.weights)
        place.frames = fade * place.frames + added
        share = float(added.sum() / place.frames.sum())
        place.delay += (float(voice.coarse_match.delays[0]) - place.delay) * share
        place.time, place.news = now, place.news + share
        if place.estimate is None or place.news > NEWS:
            place.estimate = self._posterior(
                from_sums(place.total, place.frames), voice.coarse_match.index
            )
            place.news = 0.0
        return place.estimate


class VoiceListener:
    """A `Listener` that parts the window among its voices and reports those still sounding."""

    def __init__(self, mapping: DefaultMapping, count: int | None) -> None:
        self._mapping, self._count = mapping, count
        self._window: Window[Cues] = Window(MAX_TURN)
        self._echo: Array | None = None
        ears = mapping.posterior
        self._places = PlaceMemory(ears) if isinstance(ears, DirectionPosterior) else None
        """More microphones have the elevation at once."""
        self._prominence = Prominence()
        self._step = 0

    def interrupt(self) -> None:
        """See `Listener`."""
        self._window.close()
        self._echo = None

    def push(self, features: Frame, turn: HeadTurn, things: bool) -> list[Heard]:
        """See `Listener`."""
        self._step += 1
        if self._places is not None:
            self._places.turn(turn.angle)
        ratios = band_ratios(features.power, features.noise_floor)
        if self._echo is None:
            self._echo = features.power[0].copy()
        if not self._window.admit(ratios):
            self._echo = features.power[-1].copy()
            return []
        weights = onset_weights(features, ratios, self._echo)
        factors = self._prominence.factors(features.power)
        # A turn or the robot's hidden voice makes bins stand out that are nobody's.
        if things and turn.angle < LEAST_SPEED * STEP_S and features.mask.all():
            weights *= factors
        templates = self._mapping.posterior.templates
        if not self._window.add(templates.cues(features, weights), turn.yaw):
            return []

        steps = self._window.steps
        values = np.concatenate([step.values for step in steps])
        cues = Cues(values, np.concatenate([step.weights for step in steps]))
        cues, posed = compensate(templates, cues, self._window.turns)
        values = cues.values
        heard: list[Heard] = []
        silent: list[int] = []
        for voice in self._mapping.voices(cues, self._count, brief=True, extra=things):
            quiet = _frames_unheard(values, voice)
            if quiet:
                silent.append(quiet)
                continue
            found = self._locate(values, voice, posed)
            if self._count or all(_apart(found, other) for other in heard):
                heard.append(found)
        if heard and silent and min(silent) >= HANDOVER_FRAMES:
            self._window.keep_last(min(silent) // len(features))
        return heard

    def _locate(self, values: Array, voice: Voice, posed: float | None) -> Heard:
        """`posed` is the age, in frames, of the pose that the `values` were lined up with."""
        posterior, recent, coarse_match, frames = (
            self._mapping.posterior,
            voice.pooled,
            voice.coarse_match,
            posed,
        )
        if frames is None:
            ages = np.arange(len(values), dtype=np.float32)[::-1, None]
            weights = voice.weights * np.exp(ages * np.float32(-FRAME_S / RECENT_S))
            recent = pool(Cues(values, weights))
            coarse_match = posterior.templates.search(recent, coarse_match.index)
            # Echoes have weight too, but only what lies along the voice's cues gives its direction.
            frames = mean_age(weights * np.einsum("tcf,cf->tf", values, coarse_match.cues))
        now = replace(posterior.refine(recent, coarse_match), mask=voice.mask)
        # A frame's middle lies half a window before its end.
        age = FRAME_S * frames + SETTINGS.window / 2 / RATE
        if self._places is None or not self._places.serves(voice):
            return Heard(now, age)
        newest = Cues(values[-NEW_FRAMES:], voice.weights[-NEW_FRAMES:])
        if long := self._places.add(voice, newest, self._step * STEP_S):
            now = replace(
                now,
                direction=np.array([now.direction[0], long.direction[1]]),
                covariance=np.array([[now.covariance[0, 0], 0], [0, long.covariance[1, 1]]]),
                outside=now.outside if now.outside in ("left", "right") else long.outside,
            )
        return Heard(now, age)


def _apart(first: Heard, second: Heard) -> bool:
    """Whether these cannot be one talker, who may have walked on from the one to the other."""
    apart = abs(float(wrap(first.estimate.direction[0] - second.estimate.direction[0])))
    # The doubt about a talker outside the range is in how far out, and not in whether.
    # Between two on one side it counts again, but in part they share it.
    variance = sum(h.estimate.covariance[0, 0] for h in (first, second) if not h.estimate.outside)
    if first.estimate.outside == second.estimate.outside in ("left", "right"):
        variance = sum(h.estimate.covariance[0, 0] for h in (first, second)) / 2
    return bool(apart > 3 * np.sqrt(variance) + WALKING * abs(first.age - second.age))


def _frames_unheard(values: Array, voice: Voice) -> int:
    """How long ago `voice` last sounded: 0 if it did since the last analysis."""
    expected = voice.coarse_match.cues / np.sqrt(
        (voice.coarse_match.cues**2).sum(0) + np.float32(1e-9)
    )
    along = (np.einsum("tcf,cf->tf", values, expected) * voice.weights).sum(1)[::-1]
    starts = np.arange(0, len(along), NEW_FRAMES)
    along, weight = np.add.reduceat([along, voice.weights.sum(1)[::-1]], starts, axis=1)
    least = max(MIN_RECENT_SHARE * voice.coarse_match.coherence, MIN_COHERENCE)
    sounding = (along > least * weight) & (along > MIN_RECENT_EVIDENCE * weight**0.5)
    return int(starts[sounding.argmax()]) if sounding.any() else len(values)
