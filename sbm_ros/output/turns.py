"""Who spoke when: turns gathered from the steps, as a table, as RTTM and as audio files."""

import math
import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import warn
from sbm_ros.core.files import atomic_path
from sbm_ros.data.media import write_audio
from sbm_ros.fusion.speakers import Speaker, SpeakerFrame
from sbm_ros.localization.model import Model
from sbm_ros.pipeline import Step
from sbm_ros.separation.blocks import SeparatedBlock
from sbm_ros.separation.stream_separator import FADE, StreamSeparator

# A pause shorter than this is a breath, and does not end a turn.
MAX_PAUSE_S = 0.5
# A turn shorter than a syllable is a click or a stray step.
MIN_TURN_S = 0.15

# A file begins this long before its turn, since a voice is found only after its first sound.
LEAD_S = 0.3
# A file goes on this long after its turn, for the last sound to die away.
TAIL_S = 0.1
_NAME = re.compile(r"\d+\.\d\d_(face|voice)_\d+\.wav")


@dataclass(frozen=True)
class Stretch:
    """A part of a turn that one voice track had."""

    id: int | None
    start: float
    end: float


@dataclass(frozen=True)
class Turn:
    """A stretch of one talker's speech. Times are seconds from the start of the input."""

    start: float
    end: float
    face_id: int | None
    """None for a voice with no face."""
    source_id: int | None
    """The last voice track that it had."""
    azimuth: float | None
    """The mean, in radians."""
    voices: tuple[Stretch, ...] = ()
    """From the first to the last step of each of its voice tracks."""

    @property
    def talker(self) -> str:
        """`face_2`, or `voice_5` for a voice with no face."""
        return f"voice_{self.source_id or 0}" if self.face_id is None else f"face_{self.face_id}"


class TurnLog:
    """Keeps the turns, and nothing of the steps."""

    def __init__(self) -> None:
        self.closed: list[Turn] = []
        """In the order in which they ended."""
        self._open: dict[str, tuple[Turn, int]] = {}

    def push(self, t: float, frame: SpeakerFrame) -> None:
        """Take the step that ends `t` seconds into the input."""
        for talker, (turn, _) in list(self._open.items()):
            if not 0 <= t - turn.end <= MAX_PAUSE_S:
                del self._open[talker]
                if turn.end - turn.start >= MIN_TURN_S:
                    self.closed.append(turn)
        for speaker in frame.speakers:
            if speaker.source is not None:
                self._extend(t, speaker)

    def _extend(self, t: float, speaker: Speaker) -> None:
        face_id = speaker.face.id if speaker.face else None
        step = Turn(t, t, face_id, speaker.source.id if speaker.source else None, speaker.azimuth)
        turn, steps = self._open.get(step.talker, (step, 0))
        azimuth = turn.azimuth if step.azimuth is None else step.azimuth
        if azimuth is not None and turn.azimuth is not None:
            azimuth = turn.azimuth + math.remainder(azimuth - turn.azimuth, math.tau) / (steps + 1)
        voices = {stretch.id: stretch for stretch in turn.voices}
        voices[step.source_id] = replace(
            voices.get(step.source_id, Stretch(step.source_id, t, t)), end=t
        )
        longer = replace(step, start=turn.start, azimuth=azimuth, voices=tuple(voices.values()))
        self._open[step.talker] = longer, steps + 1

    @property
    def open(self) -> list[Turn]:
        """Those that may yet go on."""
        return [turn for turn, _ in self._open.values()]

    @property
    def running(self) -> list[Turn]:
        """Those of them that are long enough to count."""
        return [turn for turn in self.open if turn.end - turn.start >= MIN_TURN_S]

    def turns(self) -> list[Turn]:
        """All turns so far, by their start."""
        return sorted(self.closed + self.running, key=lambda turn: (turn.start, turn.talker))


def summary(turns: Sequence[Turn]) -> str:
    """A table of `turns` for people, with each talker's total."""
    if not turns:
        return "Nobody spoke."
    lines = [f"{'from s':>8}  {'to s':>8}  {'talker':<10}  azimuth"]
    totals: dict[str, float] = {}
    for turn in turns:
        name = turn.talker.replace("_", " ")
        totals[name] = totals.get(name, 0.0) + turn.end - turn.start
        azimuth = "-" if turn.azimuth is None else f"{math.degrees(turn.azimuth):+.1f}"
        lines.append(f"{turn.start:8.2f}  {turn.end:8.2f}  {name:<10}  {azimuth:>7}")
    talkers = ", ".join(f"{name} for {seconds:.1f} s" for name, seconds in totals.items())
    return "\n".join([*lines, f"{len(turns)} turn{'s' * (len(turns) > 1)}: {talkers}."])


def write_rttm(path: Path, turns: Sequence[Turn], name: str) -> None:
    """Write `turns` in NIST's Rich Transcription Time Marked format, for the recording `name`."""
    recording = re.sub(r"\s+", "_", name.strip()) or "recording"
    lines = (
        f"SPEAKER {recording} 1 {turn.start:.3f} {turn.end - turn.start:.3f}"
        f" <NA> <NA> {turn.talker} <NA> <NA>\n"
        for turn in turns
    )
    with atomic_path(path) as scratch:
        scratch.write_text("".join(lines), encoding="utf-8", errors="replace")


class TurnAudio:
    """Writes each turn once it has ended, and keeps no more audio than that needs."""

    def __init__(self, folder: Path, model: Model, log: TurnLog) -> None:
        self._folder, self._log, self._separator = folder, log, StreamSeparator(model)
        self._stream = 0
        self._offset = 0
        """From a sample's index in its stream to its place in the input."""
        self._blocks: deque[tuple[int, int, Array]] = deque()
        """Each one's first sample, counted from the input's, its voice and its samples."""
        self.paths: list[Path] = []
        """Those written so far."""

    def push(self, step: Step) -> None:
        """Take the next step, which the log has had."""
        if step.sources.stream != self._stream:
            self._keep(self._separator.flush())
        self._stream = step.sources.stream
        self._offset = round(step.t * RATE) - step.sources.index
        self._keep(step.separated(self._separator))
        self._write(self._log.closed)
        needed = (min((turn.start for turn in self._log.open), default=step.t) - MAX_PAUSE_S) * RATE
        while self._blocks and self._blocks[0][0] + len(self._blocks[0][2]) < needed:
            self._blocks.popleft()

    def finish(self) -> None:
        """Write the turns that the end of the input cut off."""
        self._keep(self._separator.flush())
        self._write(self._log.closed + self._log.running)
        self._folder.mkdir(parents=True, exist_ok=True)
        ours = {path for path in self._folder.iterdir() if _NAME.fullmatch(path.name)}
        if older := ours.difference(self.paths):
            warn(
                self._folder,
                f"It also holds {len(older)} turns of an earlier run, such as {min(older).name}",
                "Remove them, or give each run a folder of its own",
            )

    def _keep(self, blocks: list[SeparatedBlock]) -> None:
        for voice in (voice for block in blocks for voice in block.voices):
            self._blocks.append((self._offset + voice.index, voice.id, voice.samples))

    def _write(self, turns: list[Turn]) -> None:
        for turn in turns[len(self.paths) :]:
            path = self._folder / f"{turn.start:07.2f}_{turn.talker}.wav"
            write_audio(path, self._sound(turn), subtype="PCM_16")
            self.paths.append(path)

    def _sound(self, turn: Turn) -> Array:
        first, last = _span(turn.start, turn.end)
        sound = np.zeros(last - first, np.float32)
        lasting = [stretch for stretch in turn.voices if stretch.end - stretch.start >= MIN_TURN_S]
        for voice in lasting or turn.voices:
            begin, end = _span(voice.start, voice.end)
            for start, id, samples in self._blocks:
                if id == voice.id and start < end and start + len(samples) > begin:
                    places = np.arange(max(start, begin), min(start + len(samples), end))
                    fade = np.minimum(np.minimum(places - begin, end - places) / FADE, 1)
                    sound[places - first] += fade * samples[places - start]
        return sound


def _span(start: float, end: float) -> tuple[int, int]:
    return max(round((start - LEAD_S) * RATE), 0), round((end + TAIL_S) * RATE)
