"""The trained default method: how many sources a recording holds, and where they are."""

from dataclasses import replace

import numpy as np

from sbm_ros.audio.frame import BAND_BINS, FeatureSettings, Frame
from sbm_ros.core.arrays import Array
from sbm_ros.localization.array import ArrayMap, ArrayPosterior
from sbm_ros.localization.binaural import DirectionPosterior
from sbm_ros.localization.cue_map import CueMap
from sbm_ros.localization.cues import SETTINGS, Cues, Pooled
from sbm_ros.localization.interface import Estimate
from sbm_ros.localization.several_sources import Voice, alone, among, counted, resolved
from sbm_ros.localization.sources import MAX_SOURCES
from sbm_ros.localization.steady import TWO_SOUNDS, BackgroundSplit, locate_pair
from sbm_ros.localization.templates import DirectionFinder

# While a machine runs, a second voice no stronger than this is that machine's flutter.
FLUTTER_STRENGTH = 10.0
# Under this confidence a sound has no direction, even if the caller insists on a source.
NO_DIRECTION = 0.1
# With a longer delay than this many samples (39 cm), even low sound can arrive out of phase.
IN_PHASE_DELAY = 18.0
# One source needs no masks, and loses nothing to frames 24 ms apart, which cost a third less.
LONE_SETTINGS = replace(SETTINGS, hop=384)
# Sources at once, unless the user chooses: what two ears tell apart reliably.
USUAL_SOURCES = 2
# From this many microphones on, as many sources at once are told apart.
CROWD = 4

# Marks a `max_sources` that the user chose. Release 0.2 stored USUAL_SOURCES for every array.
_CHOSEN = "max_sources_chosen"


def usual_max_sources(microphones: int) -> int:
    """How many sources at once a model finds, unless the user chooses."""
    return CROWD if microphones >= CROWD else USUAL_SOURCES


class DefaultMapping:
    """Finds and counts sources, with the map of two ears or that of an array."""

    settings = SETTINGS

    def __init__(self, posterior: DirectionFinder, max_sources: int | None = None) -> None:
        self.posterior = posterior
        self._array = isinstance(posterior, ArrayPosterior)
        self.microphones = (
            posterior.templates.microphones if isinstance(posterior, ArrayPosterior) else 2
        )
        self.max_sources = max_sources or usual_max_sources(self.microphones)
        self._polarity = self._find_polarity()

    def settings_for(self, count: int | None) -> FeatureSettings:
        """See `DirectionModel`."""
        return LONE_SETTINGS if count == 1 else SETTINGS

    def assumed_floor(self, power: Array) -> Array:
        """Silence: the method itself tells steady sounds from those that come and go."""
        return np.zeros(power.shape[1], np.float32)

    def polarity(self) -> Array | None:
        """See `DirectionModel`."""
        return self._polarity

    def _find_polarity(self) -> Array | None:
        """The first microphone's pairs come first, and low sound is in phase."""
        if np.abs(self.posterior.templates.pair_delays).max() > IN_PHASE_DELAY:
            return None
        templates = self.posterior.templates.templates
        low = templates[..., : max(templates.shape[2] // 32, 2)].mean((0, 2))
        return np.sign(np.r_[1, low[: self.microphones - 1] if self._array else low[1]])

    def response(self, direction: Array, frequencies: Array) -> Array:
        """See `DirectionModel`."""
        return self.posterior.response(direction, frequencies)

    def locate(self, frame: Frame, count: int | None) -> list[Estimate]:
        """The sources in `frame`: voices, strongest first, then steady sounds.

        With a `count`, that many unless no sound has a direction.
        """
        parts = BackgroundSplit(frame, self.posterior.templates.cues, self.settings_for(count))
        changing = parts.changing(expected=count is not None)
        stationary_source = self._stationary_source(parts, count, beside_voices=bool(changing))
        voices = self._voices(changing, None if stationary_source else count) if changing else []
        if changing is None or (count is None and not voices):
            return self._steady(stationary_source, count) if stationary_source else []
        steady = []
        if stationary_source:
            no_mask = np.zeros((len(frame), frame.power.shape[1] // BAND_BINS), np.float32)
            steady = [replace(self._refine(stationary_source), mask=no_mask)]
        if count is None:
            voices = self._without_flutter(voices, parts.background)
            # Behind a voice, a steady sound from where no one was calibrated is a machine.
            if stationary_source and (steady[0].outside or self._among(stationary_source, voices)):
                steady = []
        elif len(voices) + len(steady) < count:
            voices = self._voices(changing, count - len(steady))
        return [*map(self._refine, voices), *steady][: count or self.max_sources]

    def _stationary_source(
        self, parts: BackgroundSplit, count: int | None, beside_voices: bool
    ) -> Voice | None:
        """The steady sound, if it has a direction and may be one of the `count` sources."""
        if (beside_voices and count == 1) or (cues := parts.steady()) is None:
            return None
        source = alone(self.posterior.templates, cues)
        insisted = count and not beside_voices and source.coarse_match.confidence > NO_DIRECTION
        return source if source.coarse_match.is_source or insisted else None

    def _among(self, stationary_source: Voice, voices: list[Voice]) -> bool:
        """Whether it is only the quiet part of one of `voices`, which an array's delays tell."""
        return self._array and not all(resolved([stationary_source, voice]) for voice in voices)

    def _voices(self, cues: Cues, count: int | None) -> list[Voice]:
        """`cues` parted among `count` voices, or as many as they hold. The strongest is first."""
        bank = self.posterior.templates
        if count is not None and count > 1:
            found = among(bank, cues, count)
        else:
            whole = alone(bank, cues)
            parts = counted(bank, cues, whole, count or self.max_sources)
            found = parts or ([whole] if count or whole.coarse_match.is_source else [])
        return sorted(found, key=lambda voice: -voice.coarse_match.strength)

    def _without_flutter(self, voices: list[Voice], background: Pooled | None) -> list[Voice]:
        """`voices` less a faint one that is only the louder moments of the steady `background`."""
        if len(voices) == 1 or background is None:
            return voices
        if not self.posterior.templates.search(background).is_source:
            return voices
        return voices[:1] + [
            voice for voice in voices[1:] if voice.coarse_match.strength > FLUTTER_STRENGTH
        ]

    def _refine(self, voice: Voice) -> Estimate:
        return replace(self.posterior.refine(voice.pooled, voice.coarse_match), mask=voice.mask)

    def _steady(self, stationary_source: Voice, count: int | None) -> list[Estimate]:
        posterior, found = self.posterior, [self._refine(stationary_source)]
        if (count or self.max_sources) == 1:
            return found
        pooled, others = stationary_source.pooled, [stationary_source.coarse_match.cues]
        if isinstance(posterior, DirectionPosterior):
            pair = locate_pair(posterior, pooled)
            if count is None:
                return pair.estimates if pair.evidence > TWO_SOUNDS else found
            found = pair.estimates
            others = [posterior.cues_at(source.direction) / count for source in found]
        # Each further source is what the others leave.
        while len(found) < (count or self.max_sources):
            rest = Pooled(pooled.mean - np.sum(others, axis=0), pooled.frames)
            coarse_match = posterior.templates.search(rest)
            if count is None and not coarse_match.is_source:
                break
            found.append(posterior.refine(rest, coarse_match))
            others.append(coarse_match.cues)
        return found

    def arrays(self) -> dict[str, Array]:
        """For the model file."""
        arrays = {**self.posterior.arrays(), "max_sources": np.array(self.max_sources)}
        if self.max_sources == USUAL_SOURCES != usual_max_sources(self.microphones):
            arrays[_CHOSEN] = np.array(True)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], settings: FeatureSettings) -> "DefaultMapping":
        """The inverse of `arrays`."""
        if settings != SETTINGS:
            raise ValueError("its feature settings are not the default method's")
        if not 1 <= (max_sources := int(arrays["max_sources"])) <= MAX_SOURCES:
            raise ValueError(f"it claims to find {max_sources} sources")
        if "leads" in arrays:
            chosen = max_sources != USUAL_SOURCES or _CHOSEN in arrays
            return cls(
                ArrayPosterior(ArrayMap.from_arrays(arrays)), max_sources if chosen else None
            )
        return cls(
            DirectionPosterior(CueMap.from_arrays(arrays, settings.window // 2)), max_sources
        )
