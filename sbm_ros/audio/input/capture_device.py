"""A sound card, through the package sounddevice."""

import time
from contextlib import suppress
from typing import Any

from sbm_ros.audio.block import RATE
from sbm_ros.audio.input.formats import AudioFormat
from sbm_ros.core.errors import SbmError

CHUNK_S = 0.032
# The reader may be held up for this long, and lose nothing.
BUFFER_S = 0.096
# The sound card's clock may run this much slower than the computer's.
DRIFT = 3e-4
# A chunk that comes this much later than it was due follows a loss.
LOSS_S = 0.25


def import_sounddevice() -> Any:
    """The module, or an error that says how to get it."""
    try:
        import sounddevice
    except (ImportError, OSError) as error:  # the latter without PortAudio
        raise SbmError(
            f"A sound card cannot be opened without sounddevice and PortAudio ({error})",
            "Install libportaudio2, and run `pip install sounddevice`",
        ) from error
    return sounddevice


def find_device(name: str) -> dict[str, Any]:
    """The input with that name or number, or the only one that has `name` in its name."""
    inputs = [card for card in import_sounddevice().query_devices() if card["max_input_channels"]]
    exact = [card for card in inputs if name in (card["name"], str(card["index"]))]
    found = exact or [card for card in inputs if name.lower() in card["name"].lower()]
    if len(found) == 1:
        return dict(found[0])
    listed = "; ".join(
        f"{card['index']}: {card['name']} ({card['max_input_channels']} channels)"
        for card in found or inputs
    )
    raise SbmError(
        f"{'Several sound cards are' if found else 'No sound card is'} called {name!r}",
        f"Give the name or the number of one of these: {listed}"
        if listed
        else "None can record: check its cable, and that no other program holds it",
    )


class Capture:
    """An open sound card. Use it from one thread."""

    def __init__(self, name: str, channels: int) -> None:
        """It has at least `channels`, or with 0 all that the device has."""
        self._sounddevice = import_sounddevice()
        device = find_device(name)
        self.name: str = device["name"]
        most = device["max_input_channels"]
        if most < max(channels, 2):
            raise SbmError(
                f"The sound card {self.name} has {most} channels, of {max(channels, 2)} needed",
                "Choose another with --device, or other channels. A USB array may need its "
                "multichannel firmware",
            )
        self._frames, self._origin = 0, float("inf")
        self._stream = self._open(device, [channels or most, most])
        self.audio_format = AudioFormat(round(self._stream.samplerate), self._stream.channels)

    def read(self) -> tuple[bytes, float] | None:
        """The next S16LE frames and the time of their start. None once the device is gone."""
        rate, frames = self.audio_format.rate, self._stream.blocksize
        try:
            if not self._frames:
                self._stream.start()
            data, overflowed = self._stream.read(frames)
        except self._sounddevice.PortAudioError:
            return None
        # PortAudio's own times have another epoch on each device, so the samples are counted.
        origin = time.time() - (self._frames + frames) / rate
        lost = overflowed or origin - self._origin > LOSS_S
        self._origin = origin if lost else min(origin, self._origin + DRIFT * frames / rate)
        self._frames += frames
        return bytes(data), self._origin + (self._frames - frames) / rate

    def close(self) -> None:
        """Let go of the device."""
        with suppress(self._sounddevice.PortAudioError):
            self._stream.close()

    def _open(self, device: dict[str, Any], counts: list[int]) -> Any:
        """A raw device takes only its own rates, and often only all of its channels at once."""
        reason = None
        for rate in (RATE, 48_000, round(device["default_samplerate"])):
            for count in counts:
                try:
                    return self._sounddevice.RawInputStream(
                        rate,
                        round(CHUNK_S * rate),
                        device["index"],
                        count,
                        "int16",
                        latency=BUFFER_S,
                    )
                except self._sounddevice.PortAudioError as error:
                    reason = error.args[0]
        raise SbmError(
            f"The sound card {self.name} cannot be opened ({reason})",
            "Check that no other program holds it",
        )


def rescan() -> None:
    """PortAudio lists the devices only as it starts, which sounddevice cannot repeat publicly."""
    sounddevice = import_sounddevice()
    with suppress(sounddevice.PortAudioError):  # the last start may have failed
        sounddevice._terminate()
    try:
        sounddevice._initialize()
    except sounddevice.PortAudioError as error:
        raise SbmError(f"PortAudio cannot start ({error})", "Check the sound card") from error
