"""The set lab/: the paper's protocol, with a measured head in a simulated room."""

from dataclasses import dataclass

import numpy as np
import soundfile

from benchmarks.sets.dummy_head import DummyHead
from benchmarks.sets.filmed_faces import CLIP_S, MOUTH, empty_picture, read_face
from benchmarks.sets.levels import loud_frames
from benchmarks.sets.originals import KU100, MACHINE, SPEECH, grid_clip
from benchmarks.sets.pinhole import FPS, HEIGHT, LAB_CAMERA, WIDTH
from benchmarks.sets.recorder import LEVEL, Recorder, play
from benchmarks.sets.saving import save_table, save_video, save_wav, save_with_pixels
from benchmarks.sets.shoebox import RATE, Shoebox

ROOM = Shoebox((6.2, 4.9, 2.9), (2.3, 2.1, 1.45), 10, 0.25)
MOVED = Shoebox(ROOM.size, (3.9, 3.1, 1.45), -160, ROOM.t60)
PAIRS = 200
# Behind the head, to the left and on the floor, in metres.
MACHINE_AT = np.array([-0.6, 0.9, -0.9])
MACHINE_SNR_DB = 5


@dataclass(frozen=True)
class Lab:
    """The head is calibrated in `room`. In `moved` it stands elsewhere."""

    hrir: str = KU100
    order: int = 24
    room: Shoebox = ROOM
    moved: Shoebox = MOVED
    clips: tuple = ("bbaf2n", "lbbc2a", "sbwe5n")
    mouths: tuple = ((115, 300), (325, 215), (525, 335))
    turns: tuple = ((0,), (1,), (2,), (), (0, 2), (1,), (0, 1), (2,), (1, 2), (0,))
    seed: int = 1

    def needs(self):
        return [self.hrir, MACHINE, *SPEECH, *map(grid_clip, self.clips)]

    def render(self, originals, out):
        head = DummyHead(originals.path(self.hrir), self.order)
        recorder = Recorder(originals, self.seed)
        rng = recorder.rng

        def respond(room, pixels, depth, spread):
            places = (LAB_CAMERA.position(pixel, rng.normal(depth, spread)) for pixel in pixels)
            return [room.response(head, place) for place in places]

        def spoken(responses, first=0):
            return [recorder.utterance(one, i) for i, one in enumerate(responses, first)]

        pixels = _grid(rng, 24, 18, jitter=5)
        responses = respond(self.room, pixels, 2.0, 0.05)
        save_with_pixels(out / "white_noise", pixels, map(recorder.white_noise, responses))
        save_wav(out / "silence.wav", recorder.floor(5 * RATE))

        pixels = _grid(rng, 12, 9, jitter=12)
        responses = respond(self.room, pixels, 2.0, 0.05)
        speech = spoken(responses)
        save_with_pixels(out / "speech", pixels, speech)
        noises = [recorder.white_noise(response) for response in responses]
        _pairs(out, pixels, noises, [_loudest_second(audio) for audio in speech], rng)

        machine = soundfile.read(originals.path(MACHINE))[0]
        hum = play(self.room.response(head, MACHINE_AT), machine) * 10 ** (-MACHINE_SNR_DB / 20)
        starts = rng.integers(RATE, hum.shape[1] - 6 * RATE, len(speech))
        noisy = [x + hum[:, s : s + x.shape[1]] for x, s in zip(speech, starts, strict=True)]
        save_with_pixels(out / "speech_noisy", pixels, noisy)
        save_wav(out / "machine_noise.wav", hum[:, : 20 * RATE] + recorder.floor(20 * RATE))

        for name, room, depth, spread in (
            ("speech_near_far", self.room, 2.0, 0.2),
            ("speech_moved", self.moved, 1.8, 0.1),
        ):
            pixels = _grid(rng, 12, 9, jitter=12)
            responses = respond(room, pixels, depth, spread)
            save_with_pixels(out / name, pixels, spoken(responses, first=54))

        faces = [read_face(originals.path(grid_clip(name))) for name in self.clips]
        responses = respond(self.room, self.mouths, 2.0, 0.1)
        self._conversation(out / "conversation", faces, responses, recorder)
        LAB_CAMERA.save(out / "camera.yaml")

    def _conversation(self, folder, faces, responses, recorder):
        """Three faces in three-second turns: alone, two at once, or nobody."""
        length = CLIP_S * RATE
        audio, rows = recorder.floor(length * len(self.turns)), []
        for turn, talkers in enumerate(self.turns):
            for who in talkers:
                sound = faces[who].sound
                audio[:, length * turn : length * (turn + 1)] += play(responses[who], sound)
                times = [CLIP_S * turn + frame / FPS for frame in loud_frames(sound)]
                rows.append([*times, who, *self.mouths[who]])
        save_wav(folder / "audio.wav", audio)
        save_table(folder / "truth.csv", ["start_s", "end_s", "face", "u", "v"], rows)
        save_video(folder / "video.mp4", self._pictures(faces))

    def _pictures(self, faces):
        for talkers in self.turns:
            for step in range(CLIP_S * FPS):
                picture = empty_picture()
                for who, face in enumerate(faces):
                    crop = face.speaking[step] if who in talkers else face.at_rest(step)
                    left, top = np.subtract(self.mouths[who], MOUTH)
                    picture[top : top + crop.shape[0], left : left + crop.shape[1]] = crop
                yield picture


def _grid(rng, columns, rows, jitter):
    """(columns * rows, 2) pixels across the picture."""
    u, v = np.meshgrid(
        (np.arange(columns) + 0.5) * WIDTH / columns, (np.arange(rows) + 0.5) * HEIGHT / rows
    )
    pixels = np.c_[u.ravel(), v.ravel()] + rng.normal(0, jitter, (u.size, 2))
    return np.clip(pixels, 0, [WIDTH - 1, HEIGHT - 1])


def _loudest_second(audio):
    energy = np.cumsum((audio**2).sum(0))
    start = (energy[RATE:] - energy[:-RATE]).argmax()
    second = audio[:, start : start + RATE]
    return second * LEVEL / second.std()


def _pairs(out, pixels, noises, speech, rng):
    """One-second mixtures at equal level, at least 1.5 degrees apart and at most 20 on an axis.

    alone/ has each source at the left ear.
    """
    for name, first, second in (
        ("pairs_noise_noise", noises, noises),
        ("pairs_noise_speech", noises, speech),
        ("pairs_speech_speech", speech, speech),
    ):
        rows = []
        while len(rows) < PAIRS:
            i, j = rng.integers(len(pixels), size=2)
            apart = np.abs(pixels[i] - pixels[j]) * LAB_CAMERA.fov_deg / WIDTH
            if np.hypot(*apart) >= 1.5 and apart.max() <= 20:
                rows.append([f"{len(rows) + 1}.wav", *np.r_[pixels[i], pixels[j]].round(2)])
                save_wav(out / name / rows[-1][0], first[i] + second[j])
                for source, audio in enumerate((first[i], second[j]), 1):
                    save_wav(out / name / "alone" / f"{len(rows)}_{source}.wav", audio[:1])
        save_table(out / name / "truth.csv", ["file", "u1", "v1", "u2", "v2"], rows)
