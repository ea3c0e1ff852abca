"""Correct a model from ordinary talk, where the mouths that move give the true directions.

It has few numbers, so that a minute of talk at a few places settles them for all directions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.frame import Frame, make_frame, stft
from sbm_ros.audio.trim import MAX_TRIM, Trim
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.directions import unit_vectors, wrap
from sbm_ros.core.errors import SbmError
from sbm_ros.fusion.misalignment import MOVING
from sbm_ros.localization.array import GRID, RESIDUAL, ArrayPosterior
from sbm_ros.localization.binaural import DirectionPosterior
from sbm_ros.localization.cues import (
    BANDS,
    SETTINGS,
    across_pairs,
    advance,
    pair_cues,
    pairs,
    precision,
    to_phasors,
)
from sbm_ros.localization.default import DefaultMapping
from sbm_ros.localization.locate import examine
from sbm_ros.localization.model import Model
from sbm_ros.localization.wiring import IMBALANCE_DB, Wiring
from sbm_ros.training.calibration.audio_history import AudioHistory
from sbm_ros.training.evaluation import direction_of
from sbm_ros.training.fitting import listen
from sbm_ros.vision.faces import FaceFrame

# A mouth's motion is judged over the moments before, so its sound lies this much earlier.
MOTION_LAG_S = 0.2
# A mouth that moves for less than this makes no turn.
SHORTEST_S = 0.3
# A longer stretch is cut in pieces.
LONGEST_S = 2.0
# Another mouth that moves this share as much may be talking too.
RIVAL = 0.7
# A turn ends where the mouth has moved by this much in the picture, as when the head turns.
DRIFT = np.radians(2.0)
# More add nothing but time and memory.
MOST_TURNS = 150

LAGS = np.arange(-2 * MAX_TRIM, 2 * MAX_TRIM, 1 / 16)
# A turn's delay is off by about this many samples, unless another person was speaking.
DELAY_ERROR = 0.15
# The prior deviation of a microphone's delay, in samples.
DELAY_SPREAD = 10.0
# The prior deviation of an array's size, as a share.
SIZE_SPREAD = 0.3
# The prior deviation of a microphone's own place, as the samples that it makes sound earlier.
PLACE_SPREAD = 0.1
# A correction is checked on turns that are held out, in this many folds.
FOLDS = 4
# Two turns for each fold.
LEAST_TURNS = 8
# This many seats leave no doubt about a delay and a size.
AMPLE_SEATS = 3
# They must span this angle, over which a seat's own error of a degree changes the size by 3%.
AMPLE_SPAN = np.radians(30.0)
# The ears' balance is measured this many times, each with the correction so far.
BALANCE_PASSES = 3

# Turns this close in azimuth come from one seat, and say nothing of other directions.
SAME_SEAT = np.radians(6.0)
# A turn that is further off than this counts as this far: someone else was speaking.
WORST_DEG = 30.0
# Mouths give azimuth and elevation to about this many degrees, so a smaller gain may be a loss.
LEAST_GAIN_DEG = np.array([0.6, 2.0])
# With a larger median error than this, the mouths that move are not where the voices are.
AGREEING_DEG = 5.0
# Errors of azimuth and elevation that grow by less than this have grown by chance.
CHANCE_DEG = np.array([0.1, 1.0])


@dataclass(frozen=True)
class TalkingTurn:
    """One face's."""

    face: int
    direction: Array
    """(2,) of its mouth."""
    audio: Array
    """(C, n)"""


class TurnCollector:
    """Give it the audio and the faces in the order of their capture."""

    def __init__(self) -> None:
        self.turns: list[TalkingTurn] = []
        self._history = AudioHistory()
        self._face: int | None = None
        self._seen: list[tuple[float, Array]] = []

    def push_audio(self, block: AudioBlock) -> None:
        """Hear the next block."""
        self._history.push(block)

    def push_faces(self, frame: FaceFrame, camera: Camera) -> None:
        """See the next picture, which `camera` took."""
        ranked = sorted(frame.faces, key=lambda face: -(face.mouth_motion or 0))
        first, second, *_ = [*(face.mouth_motion or 0 for face in ranked), 0, 0]
        if first < MOVING or second > RIVAL * first:
            self.finish()
            return
        direction = camera.scaled(*frame.image_size).directions(np.array(ranked[0].mouth))
        if self._seen and (
            ranked[0].id != self._face
            or not 0 < frame.time - self._seen[0][0] <= LONGEST_S
            or np.abs(direction - self._seen[0][1]).max() > DRIFT
        ):
            self.finish()
        self._face = ranked[0].id
        self._seen.append((frame.time, direction))

    def finish(self) -> None:
        """End the turn that is under way, if any."""
        seen, self._seen = self._seen, []
        if not seen or self._face is None or seen[-1][0] - seen[0][0] < SHORTEST_S:
            return
        audio = self._history.cut(seen[0][0] - MOTION_LAG_S, seen[-1][0] - MOTION_LAG_S)
        if audio is not None and len(self.turns) < MOST_TURNS:
            direction = np.median([direction for _, direction in seen], axis=0)
            self.turns.append(TalkingTurn(self._face, direction, audio.copy()))


@dataclass(frozen=True)
class Correction:
    """Of one model."""

    trim: Trim
    size: float = 1.0
    """The factor on an array's delays."""
    shifts: Array | None = None
    """(C, 3) how each of its microphones has moved, in samples."""

    @property
    def rewires(self) -> bool:
        """Whether a microphone is inverted, or further out of balance than the method allows."""
        gains = self.trim.gains
        return bool(gains.min() < 0 or gains.max() > 10 ** (IMBALANCE_DB / 20))

    def gains_alone(self) -> "Correction":
        """With every delay left as it is."""
        return Correction(Trim(self.trim.gains, np.zeros_like(self.trim.delays)))

    def applied_to(self, model: Model) -> Model:
        """A new model."""
        mapping = model.mapping
        assert isinstance(mapping, DefaultMapping)
        if isinstance(mapping.posterior, ArrayPosterior) and self.shifts is not None:
            array_map = mapping.posterior.array_map
            leads = self.size * array_map.tdoa_samples + unit_vectors(GRID) @ self.shifts.T
            moved = replace(array_map, tdoa_samples=leads.astype(np.float32))
            mapping = DefaultMapping(ArrayPosterior(moved), mapping.max_sources)
        return replace(model, mapping=mapping, trim=self.trim.then(model.trim))


class Corrector:
    """Listens to the turns once, and then fits any part of them."""

    def __init__(self, model: Model, turns: Sequence[TalkingTurn]) -> None:
        assert isinstance(model.mapping, DefaultMapping)
        self._mapping, self._count = model.mapping, model.mapping.microphones
        self._directions = np.array([turn.direction for turn in turns])
        audio = [model.trimmed(turn.audio) for turn in turns]
        floor = np.zeros(SETTINGS.window // 2) if model.noise_floor is None else model.noise_floor
        wiring = Wiring(model.mapping)
        for sound in audio:
            wiring.update_polarity(_features(sound, floor))
        self._signs = wiring.signs
        self._imbalances = self._measure_imbalances(audio, floor)
        pooled = [listen(sound * self._signs[:, None], floor, pair_cues) for sound in audio]
        weights = np.array([precision(cues.frames, RESIDUAL) for cues in pooled])[:, None]
        heard = to_phasors(np.array([cues.mean for cues in pooled]))
        self._tdoa_samples, expected = self._expected()
        correlations = ((heard * weights * expected.conj()) @ advance(-LAGS).T).real
        self._delays = LAGS[correlations.argmax(2)]
        """(N, P) samples by which each pair's second microphone is earlier than it should be."""
        self._weights = np.maximum(correlations.max(2), 0)
        self._weights /= self._weights.mean() + 1e-12

    def fit(self, chosen: Array) -> Correction:
        """From the turns that are `chosen` (N,)."""
        count, (first, second) = self._count, pairs(self._count)
        signs = np.eye(count)[second] - np.eye(count)[first]
        vectors = unit_vectors(self._directions[chosen])
        columns = [np.broadcast_to(signs * DELAY_SPREAD, (len(vectors), *signs.shape))]
        if self._tdoa_samples is not None:
            columns.append(SIZE_SPREAD * (self._tdoa_samples[chosen] @ signs.T)[..., None])
            columns += [PLACE_SPREAD * signs * axis[:, None, None] for axis in vectors.T]
        design = np.concatenate(columns, axis=2).reshape(len(vectors) * len(signs), -1)
        values = _robust_fit(design, self._delays[chosen].ravel(), self._weights[chosen].ravel())
        delays = np.clip(DELAY_SPREAD * values[:count], -MAX_TRIM, MAX_TRIM)
        if self._tdoa_samples is None:
            # The quieter ear is the one that has changed, most often.
            gains = 10 ** (np.maximum(np.median(self._imbalances[chosen]) * np.r_[1, -1], 0) / 20)
            return Correction(Trim(self._signs * gains, delays))
        shifts = PLACE_SPREAD * values[count + 1 :].reshape(3, count).T
        return Correction(Trim(self._signs, delays), 1 + SIZE_SPREAD * values[count], shifts)

    def _expected(self) -> tuple[Array | None, Array]:
        """An array's leads (N, C), and the model's phasors (N, P, B) from the turns' directions."""
        posterior = self._mapping.posterior
        if isinstance(posterior, ArrayPosterior):
            level = (1, posterior.array_map.tells_front or posterior.array_map.tells_elevation)
            leads, responses = posterior.array_map.at(self._directions * level)
            return leads, across_pairs(responses)
        assert isinstance(posterior, DirectionPosterior)
        cues = np.array([posterior.cues_at(direction) for direction in self._directions])
        phasors = (cues[:, 1] + 1j * cues[:, 2]).reshape(len(cues), 1, BANDS, -1)
        return None, phasors.mean(3)

    def _measure_imbalances(self, audio: Sequence[Array], floor: Array) -> Array:
        """(N,) the dB by which the right ear is too loud. An array has no use for them."""
        posterior, decibels = self._mapping.posterior, np.zeros(len(audio))
        if not isinstance(posterior, DirectionPosterior):
            return decibels
        # The louder ear decides which bins count, so the audio itself has to be corrected.
        for _ in range(BALANCE_PASSES):
            so_far = float(np.median(decibels))
            gains = self._signs * 10 ** (np.maximum([so_far, -so_far], 0) / 20)
            for n, (sound, direction) in enumerate(zip(audio, self._directions, strict=True)):
                features = _features(sound * gains[:, None], floor)
                decibels[n] = so_far + posterior.imbalance_at(features, direction)
        return decibels


def _features(audio: Array, floor: Array) -> Frame:
    return make_frame(stft(audio, SETTINGS), floor, SETTINGS)


def _robust_fit(design: Array, targets: Array, weights: Array) -> Array:
    """Coefficients with a standard normal prior, deaf to a few `targets` that lie far off."""
    precisions = weights / DELAY_ERROR**2
    for iteration in range(40):
        weighted = design.T * precisions
        values = np.linalg.solve(weighted @ design + np.eye(design.shape[1]), weighted @ targets)
        misfit = np.abs(targets - design @ values) / DELAY_ERROR
        # Least absolute error finds the basin; Cauchy's weights then let go of the outliers.
        precisions = (
            weights / DELAY_ERROR**2 / (1 + (misfit if iteration < 25 else (misfit / 2) ** 2))
        )
    return values


@dataclass(frozen=True)
class Adaptation:
    """The result. Errors are those of azimuth, in degrees, on turns that were held out."""

    model: Model
    """The one that was given, unless `correction` helps."""
    correction: Correction | None
    turns: int
    faces: int
    before_deg: float
    after_deg: float
    only_at_seats: bool
    """A correction helped where people sat, and was dropped because it may not elsewhere."""


def check_adaptable(model: Model) -> None:
    """Raise `SbmError` for a model that cannot be corrected."""
    if not isinstance(model.mapping, DefaultMapping):
        raise SbmError(
            f"A model of the method {model.method} cannot be adapted",
            "Train one with the default method, or give a head file",
        )


def adapt(model: Model, turns: Sequence[TalkingTurn]) -> Adaptation:
    """Raises `SbmError` where the turns are too few, or no correction makes sense of them."""
    check_adaptable(model)
    if len(turns) < LEAST_TURNS:
        raise SbmError(
            f"One mouth alone is seen to move in {len(turns)} turns, and {LEAST_TURNS} are needed",
            "Record a minute in which people take turns, facing the camera from a few metres",
        )
    azimuths = np.array([turn.direction[0] for turn in turns])
    by_turn, seats = np.arange(len(turns)) % FOLDS, _seats(azimuths)
    corrector = Corrector(model, turns)

    def held_out(folds: Array, delays: bool = True) -> Array:
        """(N, 2) each turn's error, with the correction from the other folds."""
        fits = [corrector.fit(folds != fold) for fold in range(folds.max() + 1)]
        tried = [(fit if delays else fit.gains_alone()).applied_to(model) for fit in fits]
        return np.array([_error(tried[n], turn) for n, turn in zip(folds, turns, strict=True)])

    before, after = np.array([_error(model, turn) for turn in turns]), held_out(by_turn)
    if (least := min(np.median(before[:, 0]), np.median(after[:, 0]))) > AGREEING_DEG:
        raise SbmError(
            f"The voices stay {least:.0f} degrees or more from the moving mouths, however the "
            "model is corrected",
            "Check that the ears are not swapped, that the picture is not mirrored, and that the "
            "video starts with the audio",
        )
    # A turn that is wrong either way had the wrong face, and would only blur the comparison.
    usable = np.minimum(before[:, 0], after[:, 0]) < 2 * AGREEING_DEG

    def no_worse(errors: Array) -> bool:
        return bool(((errors - before)[usable].mean(0) < CHANCE_DEG).all())

    whole, correction = corrector.fit(np.ones(len(turns), bool)), None
    helps = ((before - after)[usable].mean(0) > LEAST_GAIN_DEG).any() and no_worse(after)
    # With few seats or close ones, a correction can suit them and be wrong everywhere else.
    settled = len(set(seats[usable])) >= AMPLE_SEATS and np.ptp(azimuths[usable]) >= AMPLE_SPAN
    if helps and (settled or no_worse(held_out(seats % FOLDS))):
        correction = whole
    # The localizer undoes this much itself, but takes a moment over it at every start, and warns.
    elif whole.rewires and no_worse(rewired := held_out(by_turn, delays=False)):
        correction, after = whole.gains_alone(), rewired
    return Adaptation(
        model if correction is None else correction.applied_to(model),
        correction,
        int(usable.sum()),
        len({turn.face for turn in turns}),
        float(before[usable, 0].mean()),
        float(after[usable, 0].mean()),
        bool(helps) and correction is not whole,
    )


def _seats(azimuths: Array) -> Array:
    """(N,) a number from 0 up, shared by the turns from one seat."""
    seats = np.full(len(azimuths), -1)
    while (free := seats < 0).any():
        seats[free & (azimuths < azimuths[free].min() + SAME_SEAT)] = seats.max() + 1
    if not seats.any():
        raise SbmError(
            "All turns come from one direction, so a correction cannot be checked at another",
            "Record people who talk on the left, in the middle and on the right of the picture",
        )
    return seats


def _error(model: Model, turn: TalkingTurn) -> Array:
    """(2,) in degrees. That of elevation is 0 where the model gives none."""
    found = examine(model, turn.audio, 1, kinds=False).sources
    off = (
        np.nan_to_num(wrap(direction_of(found[0]) - turn.direction)) if found else np.full(2, np.pi)
    )
    return np.minimum(np.degrees(np.abs(off)), WORST_DEG)
