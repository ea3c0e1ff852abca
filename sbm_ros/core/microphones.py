"""Which of a recording's channels are the microphones."""

import reprlib
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from sbm_ros.core.errors import SbmError, warn
from sbm_ros.core.head_geometry import MAX_MICROPHONES

Channels = tuple[int, ...]
"""Counted from 0. With two, the left ear's is first."""

EARS = (0, 1)
MAX_CHANNELS = 255  # all that AudioInfo can state


def check_channels(channels: object, count: int | None = None) -> Channels:
    """From a tuple, a list, a range or an array of integers: `count` of them, if that is given."""
    given = channels.tolist() if isinstance(channels, np.ndarray) else channels
    sizes = range(2, MAX_MICROPHONES + 1) if count is None else [count]
    if not (
        isinstance(given, tuple | list | range)
        and len(given) in sizes
        and all(
            isinstance(channel, Integral) and not isinstance(channel, bool) for channel in given
        )
    ):
        wanted = "two" if count == 2 else count or f"2 to {MAX_MICROPHONES}"
        raise SbmError(
            f"The channels must be {wanted} integers, and not {reprlib.repr(channels)}",
            "Give one for each microphone, counted from 0, and of two ears the left one's first",
        )
    check_fit(tuple(given), MAX_CHANNELS)
    return tuple(map(int, given))


def check_fit(channels: Channels, count: int, playback: int | None = None) -> None:
    """Raise `SbmError` unless `channels` and any `playback` are different ones of `count`."""
    if len(set(channels)) < max(len(channels), 2) or not all(
        0 <= channel < count for channel in channels
    ):
        what = "two different channels" if len(channels) <= 2 else "different channels"
        has = f", of audio that has {count}" if count < MAX_CHANNELS else ""
        raise SbmError(
            f"Channels {list(channels)} were chosen for the microphones{has}",
            f"Choose {what} from 0 to {count - 1}, as many as the model has microphones, and of "
            "two ears the left one's first",
        )
    if playback is not None and (playback in channels or not 0 <= playback < count):
        raise SbmError(
            f"Channel {playback} was chosen for the playback, of audio that has {count} with "
            f"the microphones on {list(channels)}",
            "Choose the channel that carries what the loudspeaker plays, counted from 0",
        )


@dataclass(frozen=True)
class Microphones:
    """A choice of channels, which is made once the audio's own number of them is known."""

    channels: Channels | None = EARS
    """None for all that there are."""
    named: bool = False
    """Whether the user gave them just now, and not a model or the default."""
    count: int | None = None
    """How many there must be."""
    listed: int | None = None
    """How many channels the audio has, by a data set's microphones.txt."""

    def checked(self) -> "Microphones":
        """Itself, unless no audio could suit it."""
        if self.channels is not None:
            self.among(MAX_CHANNELS)
        return self

    def warn_if_assumed(self, source: object, count: int) -> bool:
        """Say so if two ears are taken, with nobody's word for it, of more channels than two."""
        assumed = self.channels == EARS and not self.named and count > 2
        if assumed:
            warn(
                source,
                f"The first two of its {count} channels are taken as the left and right ear",
                "If the ears are on others, choose those with --channels or --microphones",
            )
        return assumed

    def among(self, count: int, playback: int | None = None) -> Channels:
        """The microphones' channels, of audio that has `count`."""
        if self.listed not in (None, count):
            raise SbmError(
                f"It has {count} channels, and the data set's microphones.txt lists {self.listed}",
                "List the sound card's channel for each one that is recorded, or delete that file",
            )
        channels = self.channels
        # A recording of the microphones alone has lost the sound card's numbering.
        alone = not self.named and len(channels or ()) == count <= max(channels or EARS)
        if channels is None or alone:
            channels = tuple(channel for channel in range(count) if channel != playback)
            if len(channels) > MAX_MICROPHONES:
                raise SbmError(
                    f"The audio has {count} channels, and at most {MAX_MICROPHONES} can be used",
                    "List those of the microphones, as in --microphones 0,1,2,3",
                )
        if not self.named and count < len(channels):
            raise SbmError(
                f"The audio has {count} channels, and the model is for {len(channels)} microphones",
                "Record all of them, or use a model of those that were recorded",
            )
        check_fit(channels, count, playback)
        if self.count not in (None, len(channels)):
            raise SbmError(
                f"The model is for {self.count} microphones, and {len(channels)} are chosen",
                f"Choose {self.count} channels with --microphones, or use another model",
            )
        return channels


def as_microphones(given: object) -> Microphones:
    """From a caller's `Microphones`, list of channels, or None for the first two."""
    if isinstance(given, Microphones):
        return given
    return Microphones() if given is None else Microphones(check_channels(given), named=True)


def parse_microphones(text: str) -> Microphones:
    """From `all`, or from channels with commas between them."""
    if text.strip() == "all":
        return Microphones(None, named=True)
    words = [word.strip() for word in text.split(",")]
    if not all(word.isascii() and word.isdecimal() for word in words):
        raise SbmError(f"{text!r} is not a list of channels", "Give all, or a list such as 0,1,2,3")
    return Microphones(check_channels([int(word) for word in words]), named=True)
