"""Score who was said to be speaking against a conversation's truth.csv."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

# Left out on both sides of a face's own starts, which come from the clips' loudness.
START_MARGIN_S = 0.3
# Left out on both sides of its ends, which also echo.
END_MARGIN_S = 0.4
# A source this near the talker's mouth is a hit.
HIT_DEGREES = 4.0
# A face belongs to the talker whose mouth is within this share of the picture's width.
SAME_FACE = 0.06


@dataclass(frozen=True)
class Truth:
    """Rows of start, end and talker, and each talker's mouth in the camera's pixels."""

    turns: list
    mouths: np.ndarray

    @classmethod
    def read(cls, path: Path):
        with path.open(newline="") as file:
            rows = list(csv.DictReader(file))
        mouths = {int(row["face"]): (float(row["u"]), float(row["v"])) for row in rows}
        turns = [(float(row["start_s"]), float(row["end_s"]), int(row["face"])) for row in rows]
        return cls(turns, np.array([mouths[face] for face in range(len(mouths))]))

    def masks(self, times):
        """(steps, talkers) twice: who speaks, and which of those answers count."""
        speaking = np.zeros((len(times), len(self.mouths)), bool)
        scored = ~speaking
        for start, end, who in self.turns:
            speaking[:, who] |= (times >= start) & (times < end)
            scored[:, who] &= (abs(times - start) > START_MARGIN_S) & (
                abs(times - end) > END_MARGIN_S
            )
        return speaking, scored

    def longest_silence(self):
        """Its start and end, less the margins."""
        ends = [end for _, end, _ in self.turns]
        gaps = [
            (max(end for end in ends if end <= start), start)
            for start, _, _ in self.turns
            if min(ends) <= start and not any(a < start < b for a, b, _ in self.turns)
        ]
        end, start = max(gaps, key=lambda gap: gap[1] - gap[0])
        return end + END_MARGIN_S, start - START_MARGIN_S


def marked_speaking(frames, truth, camera):
    """(steps, talkers) bool: whether the face at each talker's place is marked as speaking."""
    marked = np.zeros((len(frames), len(truth.mouths)), bool)
    for step, frame in enumerate(frames):
        for speaker in frame.speakers:
            if speaker.face is not None and speaker.speaking:
                mouth = np.multiply(speaker.face.mouth, camera.size) / frame.image_size
                distances = np.linalg.norm(truth.mouths - mouth, axis=1)
                marked[step] |= distances < SAME_FACE * camera.width
    return marked


def f1(marked, speaking):
    return 2 * (marked & speaking).sum() / (marked.sum() + speaking.sum())


def face_scores(frames, truth, camera):
    """The figures that need faces, from each step's `SpeakerFrame`."""
    times = np.array([frame.time for frame in frames])
    speaking, scored = truth.masks(times)
    marked = marked_speaking(frames, truth, camera)
    together = speaking & scored & (speaking.sum(axis=1, keepdims=True) > 1)
    delays = []
    for start, end, who in truth.turns:
        right = times[(times >= start) & (times < end) & marked[:, who]]
        delays.append(right[0] - start if len(right) else np.inf)
    return {
        "f1": f1(marked[scored], speaking[scored]),
        "f1_all": f1(marked, speaking),
        "overlap": marked[together].mean(),
        "onset": float(np.median(delays)),
        "ids": len({one.face.id for frame in frames for one in frame.speakers if one.face}),
    }


def audio_scores(frames, truth, camera):
    """The figures of the audio alone, from each step's `SourceFrame`."""
    times = np.array([frame.time for frame in frames])
    speaking, scored = truth.masks(times)
    mouths = camera.directions(truth.mouths)
    hit = np.zeros_like(speaking)
    for step, frame in enumerate(frames):
        for source in frame.sources:
            level = source.elevation is None
            rise = 0.0 if level else mouths[:, 1] - source.elevation
            hit[step] |= np.degrees(np.hypot(mouths[:, 0] - source.azimuth, rise)) <= HIT_DEGREES
    start, end = truth.longest_silence()
    silent = [frame for frame in frames if start <= frame.time <= end]
    together = speaking.sum(axis=1, keepdims=True) > 1
    return {
        "hits": hit[speaking & scored].mean(),
        "hits_together": hit[speaking & scored & together].mean(),
        "false_steps": sum(bool(frame.sources) for frame in silent),
        "silent_steps": len(silent),
    }
