"""The set home/: a humanoid that is calibrated in one room, and lives in another."""

from dataclasses import dataclass

import numpy as np

from benchmarks.sets import home_still
from benchmarks.sets.bare_shell import BareShell
from benchmarks.sets.dummy_head import DummyHead
from benchmarks.sets.home_scenes import scenes
from benchmarks.sets.home_stage import Stage
from benchmarks.sets.originals import HOUSEHOLD_SOUNDS, KU100, SPEECH, grid_clip
from benchmarks.sets.pinhole import HEIGHT, HOME_CAMERA, WIDTH
from benchmarks.sets.shoebox import Shoebox
from benchmarks.sets.sphere import unit

WORKSHOP = Shoebox((6.2, 4.9, 2.9), (2.3, 2.4, 1.25), 10, 0.25)
LOUNGE = Shoebox((6.9, 6.1, 2.6), (2.9, 3.2, 1.25), -15, 0.45)


@dataclass(frozen=True)
class Home:
    """The robot is calibrated in the `workshop`, and lives in the `lounge`."""

    hrir: str = KU100
    order: int = 24
    radius: float = 0.075
    """Of the shell, in metres."""
    microphones: tuple = ((85, 10), (-85, 10), (0, 55), (180, 20))
    """On the shell: azimuth and elevation in degrees."""
    workshop: Shoebox = WORKSHOP
    lounge: Shoebox = LOUNGE
    clips: tuple = ("bbaf2n", "lbbc2a", "sbwe5n", "brbk7n")
    sounds: tuple = HOUSEHOLD_SOUNDS
    loudspeaker: tuple = (0.0, -70.0, 0.3)
    """The robot's own: azimuth and elevation in degrees, and metres."""
    playback_delay: float = 0.12
    seed: int = 3

    def needs(self):
        return [self.hrir, *SPEECH, *map(grid_clip, self.clips), *self.sounds]

    def render(self, originals, out):
        for name, head in (
            ("ears", DummyHead(originals.path(self.hrir), self.order)),
            ("shell", BareShell(self.radius, self.microphones, self.seed)),
        ):
            stage = Stage(originals, self, head)
            home_still.single_sources(stage, out / name)
            home_still.own_voice(stage, out / name / "own_voice.wav")
            home_still.mixtures(stage, out / name / "mixtures")
            scenes(stage, out / name / "scenes")
        self._save_shell(out / "shell" / "head.yaml")

    def _save_shell(self, path):
        """The shell as someone with a ruler would describe it: to the nearest 5 mm."""
        places = np.round(self.radius * unit(*np.transpose(self.microphones)) * 200) / 200 + 0
        path.write_text(head_file_text(places, round(self.radius * 200) / 200))


def head_file_text(positions, radius):
    """A head file with the home's camera. `radius` is None for microphones in the open."""
    lines = ["microphones:", *(f"  - {position}" for position in positions.tolist())]
    if radius is not None:
        lines.append(f"radius: {radius}")
    lines.append(f"camera: {{fov_deg: {HOME_CAMERA.fov_deg}, width: {WIDTH}, height: {HEIGHT}}}")
    return "\n".join(lines) + "\n"
