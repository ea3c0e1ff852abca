"""Turn a stream of sound and pictures into labelled samples. The node and the command share it."""

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from sbm_ros.audio.block import AudioBlock
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera, same_shape
from sbm_ros.core.errors import SbmError
from sbm_ros.training.calibration.audio_history import HISTORY_S, AudioHistory
from sbm_ros.training.calibration.coverage import Coverage
from sbm_ros.training.calibration.dataset_store import SampleStore
from sbm_ros.training.calibration.labellers import (
    ABOVE_ROOM_DB,
    DIGITAL_SILENCE_DB,
    Hint,
    Method,
    SeenSource,
    Sound,
)

SILENCE_S = 1.5  # about 50 independent frames: each bin's floor to within 0.6 dB
CHECK_PERIOD_S = 0.25
QUIETER_DB = 1.5  # more than two stretches of one room differ by
# A robot's own fan can pass for the loudspeaker, until something this much louder is heard: more
# than carrying the loudspeaker about the room changes its level.
FAN_BELOW_DB = 15.0

# A sample is as long as the paper's, where the source is still for that long.
LONGEST_S = 1.0
# What a brief pause leaves.
SHORTEST_S = 0.5
# A few missed or dropped pictures do not end a pause.
MAX_UNSEEN_S = 0.6
# Sightings that wait for their sound: the audio history at 100 pictures a second.
MAX_WAITING = 1000
_AMBIGUOUS = (Hint.SEVERAL_FACES, Hint.SEVERAL_MARKERS)


class SilenceFinder:
    """Keeps the quietest steady stretch heard."""

    def __init__(self, known: Array | None, noise_plays: bool) -> None:
        """`known` (C, n) is the silence of an earlier run."""
        self._noise_plays = noise_plays
        self.room = None if known is None else Sound.of(known)
        """The empty room, once it has been heard."""
        self._doubtful: tuple[Sound, Array] | None = None
        self._checked = -float("inf")

    @property
    def wanted(self) -> bool:
        """Whether the user should keep quiet: nothing heard so far is likely to be the room."""
        return self.room is None and (self._doubtful is None or self._doubtful[0].from_one_place)

    def look(self, history: AudioHistory) -> Array | None:
        """(C, n) a better recording of the silence than any before, if there is one now."""
        end = history.end
        if abs(end - self._checked) < CHECK_PERIOD_S:
            return None
        self._checked = end
        audio = history.cut(end - SILENCE_S, end)
        if audio is None:
            return None
        sound = Sound.of(audio)
        if not sound.steady or sound.level < DIGITAL_SILENCE_DB:
            return None
        if self._noise_plays and sound.broadband:
            if self._doubtful is None or sound.level < self._doubtful[0].level:
                self._doubtful = sound, audio
            quietest = self._doubtful[0]
            margin = FAN_BELOW_DB if quietest.from_one_place else ABOVE_ROOM_DB
            if sound.level < quietest.level + margin:
                return None
            sound, audio = self._doubtful
        if self.room is not None and sound.level > self.room.level - QUIETER_DB:
            return None
        self.room = sound
        return audio


class Calibrator:
    """Takes a sample whenever the source is still and its sound is heard.

    Sound and pictures are matched by capture time, so either may come seconds before the other.
    """

    def __init__(self, store: SampleStore, method: Method, camera: Camera | None = None) -> None:
        """A `camera` given here is kept, whatever `set_camera` is told."""
        self.store = store
        self.hint = Hint.NO_AUDIO
        """Why no sample is being taken just now."""
        self.obstacles: Counter[Hint] = Counter()
        """For how many pictures each hint has held."""
        self.camera_fault: SbmError | None = None
        """Why the camera cannot be kept with the samples."""
        self._method, self._rules = method, method.rules
        self._camera, self._camera_given = camera or store.camera, camera is not None
        self._history = AudioHistory()
        self._silence = SilenceFinder(store.silence(), method.rules.plays_noise)
        self._waiting: deque[tuple[float, SeenSource | Hint]] = deque(maxlen=MAX_WAITING)
        self._pause: list[SeenSource] = []
        self._picture_time: float | None = None
        self._place: Array | None = None
        self._settled_until = -np.inf

    @property
    def has_silence(self) -> bool:
        """Whether the empty room has been recorded."""
        return self._silence.room is not None

    @property
    def coverage(self) -> Coverage:
        """Where the samples lie."""
        pixels = np.reshape([sample.pixel for sample in self.store.samples], (-1, 2))
        return Coverage(pixels / (self.store.image_size or 1), self._rules)

    def draw(self, bgr: Array) -> Array:
        """The latest picture, with the coverage and the hint."""
        silence = "The room's silence is missing: keep quiet for 2 s" * self._silence.wanted
        return self.coverage.draw(bgr, [self.hint.value, silence], self._place)

    def set_camera(self, camera: Camera) -> None:
        """Take the driver's calibration, which may be of another resolution than its pictures."""
        if not self._camera_given:
            self._camera = camera

    def push_audio(self, block: AudioBlock) -> None:
        """Hear the next block."""
        self._history.push(block)
        if self._picture_time is None:
            self.hint = Hint.NO_PICTURES
        elif block.time - self._picture_time > HISTORY_S:
            self.hint = Hint.CLOCKS_APART
        if (silence := self._silence.look(self._history)) is not None:
            self.store.set_silence(silence)
        self._catch_up()

    def push_image(self, time: float, bgr: Array) -> None:
        """See the next picture, captured at `time`."""
        size = bgr.shape[1], bgr.shape[0]
        scale = self.store.scale_from(size)
        if self._picture_time is not None and time <= self._picture_time:
            if time > self._picture_time - MAX_UNSEEN_S:
                return  # repeated, or out of order
            self._waiting.clear()  # a bag has looped, or a clock was set back
            self._pause, self._settled_until = [], -np.inf
        self._picture_time = time
        seen = self._method.see(time, bgr, self._camera_for(size))
        self._place = None
        if isinstance(seen, SeenSource):
            self._place = seen.pixel / size
            seen = SeenSource(time, seen.pixel * scale, seen.size * scale[0], seen.mouth_motion)
        self._waiting.append((time, seen))
        self._catch_up()
        if self._waiting and time - self._history.end > HISTORY_S:
            self.hint = Hint.CLOCKS_APART if np.isfinite(self._history.end) else Hint.NO_AUDIO
            self.obstacles[self.hint] += 1

    def finish(self) -> None:
        """The input has ended: take what the last pause holds."""
        self._end_pause()

    def _camera_for(self, size: tuple[int, int]) -> Camera | None:
        if self._camera is None or self.store.image_size is None:
            return None
        if not same_shape(self._camera.size, size):
            self.camera_fault = SbmError(
                "The camera's calibration is for {}x{} pictures, and these are {}x{}".format(
                    *self._camera.size, *size
                ),
                "Calibrate the camera at this resolution, and give sbm train that file",
            )
            return None
        self.camera_fault = None
        self.store.set_camera(self._camera.scaled(*self.store.image_size))
        return self._camera.scaled(*size)

    def _catch_up(self) -> None:
        while self._waiting and self._waiting[0][0] <= self._history.end:
            time, seen = self._waiting.popleft()
            if self._pause and time - self._pause[-1].time > MAX_UNSEEN_S:
                self._end_pause()
            if isinstance(seen, SeenSource):
                self._follow(seen)
            elif seen in _AMBIGUOUS or not self._pause:
                self._end_pause()
                self.hint = seen
            self.obstacles[self.hint] += 1

    def _follow(self, seen: SeenSource) -> None:
        """Grow the pause by one sighting, and sample it when it is long enough or over."""
        if not self._still([*self._pause, seen]):
            if self._take():
                self._pause = []
            while not self._still([*self._pause, seen]):
                del self._pause[0]
        self._pause.append(seen)
        if self._audible(self._pause) >= LONGEST_S:
            self._pause = [seen] if self._take() else self._pause[1:]
        elif seen.time > self._settled_until:
            self.hint = Hint.MOVING

    def _end_pause(self) -> None:
        self._take()
        self._pause = []

    def _audible(self, pause: Sequence[SeenSource]) -> float:
        """Seconds of sound that can be taken from `pause`. A hair is added against rounding."""
        return pause[-1].time - pause[0].time - 2 * self._rules.margin + 1e-4

    def _still(self, pause: Sequence[SeenSource]) -> bool:
        pixels = np.array([seen.pixel for seen in pause])
        drift = np.linalg.norm(pixels - pixels.mean(axis=0), axis=1).max() / pause[-1].size
        long_enough = len(pause) > 1 and self._audible(pause[:-1]) >= SHORTEST_S
        return bool(drift <= (self._rules.drift if long_enough else self._rules.short_drift))

    def _take(self) -> bool:
        """Save the pause as a sample if it is one, and otherwise say why not."""
        if not self._pause or self._audible(self._pause) < SHORTEST_S:
            return False
        span = self._pause[0].time + self._rules.margin, self._pause[-1].time - self._rules.margin
        outcome = self._sample(span)
        self._settled_until = self._pause[-1].time + LONGEST_S
        if isinstance(outcome, Hint):
            self.hint = outcome
            return False
        self.store.add(*outcome, span)
        self.hint = Hint.MOVE_ON if self._crowded(outcome[1]) else Hint.TAKING
        return True

    def _sample(self, span: tuple[float, float]) -> tuple[Array, Array] | Hint:
        place = np.median([seen.pixel for seen in self._pause], axis=0)
        if any(
            sample.span
            and min(sample.span[1], span[1]) - max(sample.span[0], span[0]) > SHORTEST_S / 10
            and np.linalg.norm(sample.pixel - place) < self._pause[-1].size
            for sample in self.store.samples
        ):
            return Hint.ALREADY_TAKEN
        if self._crowded(place):
            return Hint.MOVE_ON
        audio = self._history.cut(*span)
        if audio is None:
            too_old = self._history.end - span[0] > HISTORY_S
            return Hint.CLOCKS_APART if too_old else Hint.AUDIO_LOST
        sound = Sound.of(audio)
        if sound.clipped:
            return Hint.CLIPPED
        pixel = self._method.label(sound, span[0], self._pause, self._silence.room)
        if isinstance(pixel, Hint):
            return pixel
        inside = (pixel >= 0).all() and (pixel <= (self.store.image_size or 0)).all()
        return (audio, pixel) if inside else Hint.OUT_OF_PICTURE

    def _crowded(self, place: Array) -> bool:
        """Whether the samples just before now were all taken here."""
        now = self._pause[-1].time
        # When a bag is read again, what it gave later the first time has not happened yet.
        before = [
            sample for sample in self.store.samples if not sample.span or sample.span[0] < now
        ]
        latest = before[-self._rules.repeats :]
        near = 2 * self._rules.drift * self._pause[-1].size
        return len(latest) == self._rules.repeats and all(
            np.linalg.norm(sample.pixel - place) < near for sample in latest
        )
