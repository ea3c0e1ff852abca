"""The public recordings that the sets are made from, and where to get one that is missing."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from sbm_ros.core.errors import SbmError

# By folder. benchmarks/README.md has the credits, the licences and the preparation.
SOURCES = {
    "speech_librispeech": "LibriSpeech's test-clean (openslr.org/12)",
    "hrir_ku100_koeln": "materials/HRIRs_ref in github.com/AudioGroupCologne/SUpDEq",
    "noise": "notebooks/ in github.com/LCAV/pyroomacoustics",
    "video_grid": "evaluation/samples in github.com/rizkiarm/LipNet",
    "brir_surrey": "Room_*/16kHz in github.com/philgzl/iosr-real-brirs-wav",
    "brir_aachen": "data/ in github.com/ShotaroUeji/creating_sofa_air",
    "sounds": "ESC-50 (github.com/karolpiczak/ESC-50) or Freesound",
}

KU100 = "hrir_ku100_koeln/HRIR_L2702.sofa"
KU100_NEAR = "hrir_ku100_koeln/HRIR_L2702_NF150.sofa"
MACHINE = "noise/exercise_bike.wav"
SPEECH = tuple(
    f"speech_librispeech/{name}.flac"
    for name in Path(__file__).with_name("utterances.txt").read_text().split()
)
_SOUND_NAMES = """
alarm_1-13613-A alarm_2-96063-A clapping_1-115920-A clapping_2-76408-A clocktick_1-35687-A
dog_1-30226-A dog_1-32318-A door_2-118625-A doorcreak_1-51805-A footsteps_1-155858-A
footsteps_3-94343-A keyboard_1-62594-A keyboard_2-118817-A knock_2-133889-A knock_2-140841-A
motor_loop_3d_printer mouse_2-119139-A music_loop_tabla music_piano vacuum_2-141681-A
vacuum_3-152020-A washer_1-32373-A
"""
HOUSEHOLD_SOUNDS = tuple(f"sounds/a/{name}.flac" for name in _SOUND_NAMES.split())
_APPLIANCE_NAMES = """
a/music_loop_tabla a/music_piano a/vacuum_2-141681-A a/vacuum_3-152020-A a/washer_1-32373-A
b/music_arcade_music b/music_jazz_guitar b/vacuum_4-146200-A b/vacuum_5-263902-A b/washer_5-207811-A
"""
APPLIANCES = (
    MACHINE,
    "noise/doing_the_dishes.wav",
    *(f"sounds/{name}.flac" for name in _APPLIANCE_NAMES.split()),
)


def grid_clip(name: str) -> str:
    return f"video_grid/{name}.mpg"


_CLIP_NAMES = "bbaf2n brbk7n id2_vcd_swwp2s lbax4n lbbc2a lrwp9a lwbsza pwij3p sbia1a sbwe5n swiz3n"
GRID_CLIPS = tuple(map(grid_clip, _CLIP_NAMES.split()))


@dataclass(frozen=True)
class Originals:
    """The folder of public recordings. Names are paths within it."""

    folder: Path

    def require(self, names: Iterable[str]) -> None:
        """Raise `SbmError` unless all of `names` are there."""
        missing = [name for name in dict.fromkeys(names) if not (self.folder / name).is_file()]
        if missing:
            more = f", with {len(missing) - 1} more" if len(missing) > 1 else ""
            source = SOURCES.get(Path(missing[0]).parts[0], "its publisher")
            raise SbmError(
                f"The recording {self.folder / missing[0]} is missing{more}",
                f"Get it from {source}, and prepare it as benchmarks/README.md says",
            )

    def path(self, name: str) -> Path:
        self.require([name])
        return self.folder / name
