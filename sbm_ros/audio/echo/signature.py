"""How the robot's loudspeaker sounds at its microphones, learned from the robot speaking alone.

A loudspeaker on the robot is so near that its direct sound far outweighs the room's. So nearly
all of each bin lies along one steering vector, which is not so for a person even in the same
direction. The share that does not, as a mean in dB, is called the misfit.

C counts microphones, K poses of the head, T frames and F bins.
"""

from dataclasses import dataclass

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import FeatureSettings, bin_power, stft
from sbm_ros.audio.noise_floor import estimate_noise_floor
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError

# Steering vectors are kept for bands of 125 Hz: too wide to hold a room's reflections.
BANDS = 64
# Below this, every sound fits every direction.
LOW_HZ = 375
# Above this, resampling filters set in.
HIGH_HZ = 7000
# A bin is used when it is this many times the noise floor, and louder than it lately was.
STRONG = 10.0
# Share of the recent power kept from one frame to the next.
RECENT_DECAY = 0.7
# No bin's misfit counts as less than this (-20 dB), which is what noise and banding leave.
LEAST_MISFIT = 0.01
# A loudspeaker within 0.3 m has a misfit of about -16 dB, and a person beyond 1 m one over -12.
NEAR_DB = -13.5

_APART = np.abs(np.arange(BANDS)[:, None] - np.arange(BANDS))
# Each band is steadied by its neighbours, and an empty one is filled from further away.
_SMOOTHING = ((_APART <= 1) + 1e-3 / (1 + _APART) ** 2).astype(np.complex64)

OWN_VOICE_FILE = "own_voice.wav"
SETTINGS = FeatureSettings(window=1024, hop=256)
# The onsets in one piece of the recording: about half a second of speech, in which the head is
# taken to be still.
PIECE = 1000
# Each piece is checked against others, so there must be a few.
MIN_PIECES = 4
# A longer recording adds nothing but time and memory.
LONGEST_S = 180
# Every piece is compared with every other, so more are made longer instead.
MAX_PIECES = 200
# Poses are added while one improves some piece's misfit by this much.
POSE_GAIN_DB = 0.5
# Every step is matched with every pose, so this bounds the cost.
MAX_POSES = 24
# A piece fits its own steering better than any other by up to this much, through chance alone.
CHANCE_DB = 2.0
# Another room and another pose may add this much to the recording's misfit.
MARGIN_DB = 2.5
# People's voices fit this well, so a loudspeaker that fits no better cannot be told from them.
FAR_DB = -10.0

FREQUENCIES = (np.arange(BANDS) + 0.5) * (RATE / 2 / BANDS)
# In samples: microphones may be up to half a metre apart.
_TDOAS = np.arange(-24, 24.01, 0.125, dtype=np.float32)


def band_phases(tdoa_samples: Array) -> Array:
    """(BANDS, n) the factors that undo each of `tdoa_samples` (n,) in each band."""
    return np.exp(-2j * np.pi / RATE * np.outer(FREQUENCIES, tdoa_samples))


_USEFUL = (FREQUENCIES > LOW_HZ) & (FREQUENCIES < HIGH_HZ)
_PHASES = (band_phases(_TDOAS) * _USEFUL[:, None]).astype(np.complex64)


@dataclass(frozen=True)
class OwnVoice:
    """What a model keeps of a recording of the robot speaking alone."""

    steering: Array
    """(K, C, BANDS) complex64 unit vectors: the loudspeaker, for each pose of the head."""
    misfit_db: float
    """A sound that fits one of them better than this is the robot's."""

    @property
    def known(self) -> Array:
        """(C,) bool: the microphones that were live in the recording."""
        return np.asarray(self.steering.any(axis=(0, 2)))

    def at(self, microphones: Array) -> "OwnVoice":
        """As only those `microphones` (C,) bool hear it."""
        steering = self.steering[:, microphones]
        return OwnVoice(_unit_vectors(steering), self.misfit_db)


@dataclass(frozen=True)
class Onsets:
    """The n strong and rising bins of some frames."""

    vectors: Array
    """(C, n) complex64 unit vectors."""
    bands: Array
    """(n,)"""
    places: tuple[Array, Array]
    """The frame (n,) and the bin (n,) of each."""

    def __len__(self) -> int:
        return len(self.bands)

    def __getitem__(self, which: slice | Array) -> "Onsets":
        frames, bins = self.places
        return Onsets(self.vectors[:, which], self.bands[which], (frames[which], bins[which]))

    def misfit(self, steering: Array) -> Array:
        """(K,) the sum of the bins' misfits in dB, for each of `steering` (K, C, BANDS)."""
        along = (steering[:, :, self.bands] * self.vectors.conj()).sum(1)
        misfit: Array = 10 * np.log10(1 + LEAST_MISFIT - np.abs(along) ** 2).sum(1)
        return misfit

    def sums(self) -> Array:
        """(C, BANDS) each microphone's correlation with the first. These add up over time."""
        sums = np.zeros((len(self.vectors), BANDS), np.complex64)
        for channel, products in enumerate(self.vectors * self.vectors[0].conj()):
            sums[channel].real = np.bincount(self.bands, products.real, BANDS)
            sums[channel].imag = np.bincount(self.bands, products.imag, BANDS)
        return sums


def to_steering(sums: Array) -> Array:
    """(..., C, BANDS) unit vectors from the `sums` of `Onsets`."""
    return _unit_vectors(sums @ _SMOOTHING)


def _unit_vectors(vectors: Array) -> Array:
    unit: Array = vectors / np.sqrt((np.abs(vectors) ** 2).sum(-2, keepdims=True) + 1e-20)
    return unit


def bands_of(settings: FeatureSettings) -> Array:
    """(F,) the band of each bin."""
    bins = settings.window // 2
    return np.arange(bins) * BANDS // bins


class OnsetPicker:
    """Picks the bins of a stream in which the direct sound leads."""

    def __init__(self, settings: FeatureSettings) -> None:
        self._bands = bands_of(settings)
        useful = (settings.frequencies > LOW_HZ) & (settings.frequencies < HIGH_HZ)
        self._margin = np.where(useful, STRONG, 1e20).astype(np.float32)
        self._recent = np.zeros(len(useful), np.float32)

    def push(self, spectra: Array, power: Array, floor: Array) -> Onsets:
        """The onsets in `spectra` (C, T, F), whose `power` (T, F) is summed over microphones."""
        picked = power / self._margin > floor
        for row, frame in zip(picked, power, strict=True):
            row &= frame > self._recent
            self._recent += np.float32(1 - RECENT_DECAY) * (frame - self._recent)
        frames, bins = np.nonzero(picked)
        return Onsets(
            spectra[:, frames, bins] / np.sqrt(power[frames, bins]),
            self._bands[bins],
            (frames, bins),
        )


def learn_own_voice(audio: Array) -> OwnVoice:
    """From `audio` (C, n), in which the head may turn."""
    live = audio.any(1)
    pieces = _pieces(audio[live]) if np.count_nonzero(live) > 1 else []
    if len(pieces) < MIN_PIECES:
        raise SbmError(
            "The recording of the robot's own voice holds too little speech",
            "Record at least 20 s of the robot speaking at its usual volume, in a quiet room",
        )
    sums = np.array([piece.sums() for piece in pieces])
    steering = to_steering(sums)
    misfits = np.array([piece.misfit(steering) / len(piece) for piece in pieces])
    held_out = float(np.median(np.where(np.eye(len(pieces)), 0, misfits).min(1)))
    limit = max(held_out + MARGIN_DB, NEAR_DB)
    if limit > FAR_DB:
        raise SbmError(
            "The recording of the robot's own voice sounds no nearer than a person in the room",
            "Record the robot's own loudspeaker with nobody else speaking. If that is far from the"
            " microphones, give the nodes the played audio instead",
        )
    # A piece that fits not even its own pose was someone else, or the neck's motor.
    own = misfits.diagonal() < limit
    sums, misfits = sums[own], misfits[own][:, own]
    poses = _poses(misfits)
    nearest = misfits[:, poses].argmin(1)
    steering = to_steering(np.array([sums[nearest == k].sum(0) for k in np.unique(nearest)]))
    steering = np.concatenate([steering, _between(steering)])
    with_dead = np.zeros((len(steering), len(audio), BANDS), np.complex64)
    with_dead[:, live] = steering
    return OwnVoice(with_dead, limit)


def steady_misfit(audio: Array, own_voice: OwnVoice) -> float:
    """How well the stronger bins of `audio` (C, n), one source, fit the robot's nearest pose."""
    used = audio.any(1) & own_voice.known
    if np.count_nonzero(used) < 2:
        return 0.0
    spectra = stft(audio[used, : 2 * RATE], SETTINGS)
    power = bin_power(spectra).sum(0)
    onsets = OnsetPicker(SETTINGS).push(spectra, power, power.mean(0) / STRONG)
    onsets = onsets[:: 1 + len(onsets) // PIECE]
    return float(onsets.misfit(own_voice.at(used).steering).min()) / max(len(onsets), 1)


def _pieces(audio: Array) -> list[Onsets]:
    spectra = stft(audio[:, : LONGEST_S * RATE], SETTINGS)
    power = bin_power(spectra).sum(0)
    onsets = OnsetPicker(SETTINGS).push(spectra, power, estimate_noise_floor(power, SETTINGS))
    size = max(PIECE, len(onsets) // MAX_PIECES)
    return [onsets[start : start + size] for start in range(0, len(onsets) - size + 1, size)]


def _poses(misfits: Array) -> list[int]:
    """The pieces whose steering serves all the rest. `misfits` has a row for each piece."""
    chosen = [int(misfits.sum(0).argmin())]
    while len(chosen) < MAX_POSES:
        gains = np.maximum(misfits[:, chosen].min(1, keepdims=True) - misfits, 0)
        gains -= np.diag(np.minimum(gains.diagonal(), CHANCE_DB))
        if gains.sum(0).max() < POSE_GAIN_DB:
            break
        chosen.append(int(gains.sum(0).argmax()))
    return chosen


def _between(steering: Array) -> Array:
    """The poses halfway from each of `steering` (K, C, BANDS) to its two nearest."""
    alike = np.abs(np.einsum("kcb,jcb->kjb", steering, steering.conj())).mean(2)
    nearest = np.argsort(-alike, axis=1)[:, 1:3]
    pairs = sorted({(min(k, j), max(k, j)) for k, row in enumerate(nearest) for j in row})
    halfway = [to_steering(steering[k] + steering[j]) for k, j in pairs]
    return np.array(halfway, np.complex64).reshape(-1, *steering.shape[1:])


def tdoa_of(path: Array) -> Array:
    """(C - 1,) the samples by which each microphone hears a sound before the first does.

    `path` (C - 1, BANDS) is their response over the first's, at `FREQUENCIES`, of either polarity.
    """
    phases = np.exp(1j * np.angle(path)).astype(np.complex64)
    tdoa_samples: Array = _TDOAS[np.abs((phases @ _PHASES).real).argmax(1)]
    return tdoa_samples
