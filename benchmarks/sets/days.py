"""The set days/: a scene drawn at random for each seed, in a folder named for that seed."""

import json
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from benchmarks.sets import day_sounds
from benchmarks.sets.day_layout import (
    FRAMES,
    draw_conditions,
    draw_head,
    draw_layout,
    head_kind,
    standing,
)
from benchmarks.sets.day_sounds import SAMPLES
from benchmarks.sets.filmed_faces import back_and_forth, empty_picture, read_face
from benchmarks.sets.home import Home
from benchmarks.sets.home_rendering import neck_motor, paste_face, save_head_poses
from benchmarks.sets.home_scenes import glances
from benchmarks.sets.home_stage import YAW_STEP, Stage
from benchmarks.sets.levels import FRAME
from benchmarks.sets.originals import APPLIANCES, KU100, SPEECH, grid_clip
from benchmarks.sets.saving import save_video, save_wav
from benchmarks.sets.shoebox import RESPONSE

CLIPS = ("bbaf2n", "lbbc2a", "sbwe5n", "brbk7n", "lwbsza", "pwij3p", "lrwp9a", "swiz3n")
# Joins each seed, so that a day's draws are not those of its stage, which has the seed alone.
SEED_SALT = 2026
# While anything moves, the room's response is renewed after this many samples.
HOP = 2 * FRAME
# The azimuths that a turning head looks at, in degrees.
GLANCES_DEG = (-35, 0, 35)


@dataclass(frozen=True)
class Day:
    seed: int

    def needs(self):
        return [KU100, *SPEECH, *map(grid_clip, CLIPS), *APPLIANCES]

    def render(self, originals, out):
        rng, kind = np.random.default_rng([self.seed, SEED_SALT]), head_kind(self.seed)
        conditions = draw_conditions(rng, self.seed)
        head, head_file = draw_head(rng, kind, originals)
        layout = draw_layout(rng, conditions, two_ears=kind == "ears")
        stage = Stage(originals, Home(lounge=layout.room, clips=(), seed=self.seed), head)
        yaw = np.zeros(SAMPLES // YAW_STEP + 1)
        if "turns" in conditions:
            yaw = glances(stage.rng, GLANCES_DEG)[: len(yaw)]
        readers = day_sounds.readers(originals)
        voices = [readers[index] for index in rng.permutation(len(readers))]
        talk = day_sounds.conversation(rng, voices[: len(layout.people)], conditions)

        audio, flags = stage.floor(SAMPLES), ["--video", "video.mp4"]
        for who, (path, speech) in enumerate(zip(layout.people, talk, strict=True)):
            heard = _along(stage, path, yaw, speech.sound)
            save_wav(out / f"alone_{who}.wav", heard[:1])
            audio += heard
        if "fan" in conditions:
            audio += day_sounds.fans(rng, head.channels)
        if "machine" in conditions:
            audio += _along(stage, layout.machine, yaw, day_sounds.appliance(rng, originals))
        if "radio" in conditions:
            programme = day_sounds.radio(rng, [voices[-2], voices[-3]])
            audio += _along(stage, layout.radio, yaw, programme)
        robot_speaks = np.zeros(FRAMES, bool)
        if "speaks" in conditions:
            sent, played = day_sounds.robot_speech(rng, voices[-1])
            audio += _along(stage, standing(stage.home.loudspeaker), yaw, played.sound)
            robot_speaks = played.active
            save_wav(out / "playback.wav", sent[None] / 20)
            flags += ["--playback", "playback.wav"]
        if "turns" in conditions:
            audio += neck_motor(stage, yaw)
            save_head_poses(out / "head.csv", yaw)
            flags += ["--head-pose", "head.csv"]
        save_wav(out / "audio.wav", audio)

        turned = np.zeros((FRAMES, 3))
        turned[:, 0] = yaw[np.arange(FRAMES) * FRAME // YAW_STEP]
        paths, radio = np.array(layout.people) - turned, layout.radio - turned
        speaking = np.array([speech.active for speech in talk])
        np.savez(out / "truth.npz", paths=paths, speaking=speaking, robot=robot_speaks, radio=radio)
        clips = rng.permutation(CLIPS)[: len(paths)]
        faces = [read_face(originals.path(grid_clip(clip))).trimmed() for clip in clips]
        save_video(out / "video.mp4", _pictures(faces, paths, speaking))
        if head_file:
            (out / "head.yaml").write_text(head_file)
        day = {"head": kind, "conditions": conditions, "flags": flags}
        (out / "day.json").write_text(json.dumps(day | {"t60": round(layout.room.t60, 2)}))
        (out / "done").touch()


def _along(stage, path, yaw, sound):
    """(channels, SAMPLES) of `sound` from `path`, cross-faded from one response to the next."""
    padded, fade = np.pad(sound, HOP), 1 - np.abs(np.arange(-HOP, HOP)) / HOP
    hops_at = defaultdict(list)
    for start in range(0, SAMPLES, HOP):
        if padded[start : start + 2 * HOP].any():
            place = tuple(path[start // FRAME].round(2))
            hops_at[place, yaw[start // YAW_STEP].round(1)].append(start)
    heard = np.zeros((stage.head.channels, len(padded) + RESPONSE))
    for (place, turn), starts in hops_at.items():
        part = np.zeros(starts[-1] - starts[0] + 2 * HOP)
        for start in starts:
            part[start - starts[0] :][: 2 * HOP] += fade * padded[start : start + 2 * HOP]
        echoed = stage.convolve(stage.response(stage.home.lounge, place, turn), part)
        heard[:, starts[0] : starts[0] + echoed.shape[1]] += echoed
    return heard[:, HOP : HOP + SAMPLES]


def _pictures(faces, paths, speaking):
    """Nearer faces cover further ones. Mouths move during speech, but not to its words."""
    for frame in range(FRAMES):
        picture = empty_picture()
        for who in np.argsort(-paths[:, frame, 2]):
            crops = faces[who].speaking[3:-3] if speaking[who, frame] else faces[who].resting
            paste_face(picture, back_and_forth(crops, frame), paths[who, frame])
        yield picture
