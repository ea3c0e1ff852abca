"""The default method on a stream: azimuth from the last moments, elevation from a longer memory."""

from dataclasses import replace

import numpy as np

from sbm_ros.arrays import Array
from sbm_ros.audio import activity
from sbm_ros.audio.block import RATE
from sbm_ros.audio.features import Features
from sbm_ros.localization.methods.default.cues import (
    SETTINGS,
    Cues,
    mean_age,
    onset_weights,
    pool,
)
from sbm_ros.localization.methods.default.direction_posterior import DirectionPosterior
from sbm_ros.localization.methods.default.mapping import DefaultMapping
from sbm_ros.localization.methods.default.place_memory import PlaceMemory
from sbm_ros.localization.methods.default.prominence import Prominence
from sbm_ros.localization.methods.default.templates import MIN_COHERENCE
from sbm_ros.localization.methods.default.turn_compensation import MAX_TURN, compensate
from sbm_ros.localization.methods.default.voice_masks import Voice
from sbm_ros.localization.positions import wrap
from sbm_ros.localization.streaming.head_motion import HeadTurn
from sbm_ros.localization.streaming.neck_noise import LEAST_SPEED
from sbm_ros.localization.streaming.window import ANALYSIS_STEPS, STEP_S, Heard, Window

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

    def push(self, features: Features, turn: HeadTurn, things: bool) -> list[Heard]:
        """See `Listener`."""
        self._step += 1
        if self._places is not None:
            self._places.turn(turn.angle)
        ratios = activity.band_ratios(features.power, features.noise_floor)
        if self._echo is None:
            self._echo = features.power[0].copy()
        if not self._window.admit(ratios):
            self._echo = features.power[-1].copy()
            return []
        weights = onset_weights(features, ratios, self._echo)
        factors = self._prominence.factors(features.power)
        # A turn or the robot's hidden voice makes bins stand out that are nobody's.
        if things and turn.angle < LEAST_SPEED * STEP_S and features.ipd.all():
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
        posterior, recent, fix, frames = self._mapping.posterior, voice.pooled, voice.fix, posed
        if frames is None:
            ages = np.arange(len(values), dtype=np.float32)[::-1, None]
            weights = voice.weights * np.exp(ages * np.float32(-FRAME_S / RECENT_S))
            recent = pool(Cues(values, weights))
            fix = posterior.templates.search(recent, fix.index)
            # Echoes have weight too, but only what lies along the voice's cues gives its direction.
            frames = mean_age(weights * np.einsum("tcf,cf->tf", values, fix.cues))
        now = replace(posterior.refine(recent, fix), share=voice.mask)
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
    expected = voice.fix.cues / np.sqrt((voice.fix.cues**2).sum(0) + np.float32(1e-9))
    along = (np.einsum("tcf,cf->tf", values, expected) * voice.weights).sum(1)[::-1]
    starts = np.arange(0, len(along), NEW_FRAMES)
    along, weight = np.add.reduceat([along, voice.weights.sum(1)[::-1]], starts, axis=1)
    least = max(MIN_RECENT_SHARE * voice.fix.coherence, MIN_COHERENCE)
    sounding = (along > least * weight) & (along > MIN_RECENT_EVIDENCE * weight**0.5)
    return int(starts[sounding.argmax()]) if sounding.any() else len(values)
