"""Each voice's audio and the main talker's, a fixed time behind the stream."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.localization.model import Model
from sbm_ros.localization.sources import Source
from sbm_ros.separation.blocks import SeparatedBlock, VoiceBlock
from sbm_ros.separation.frames import HOP, OVERLAP, analyse, synthesise
from sbm_ros.separation.steering import diffuse_covariance
from sbm_ros.separation.stream_mixture import BLOCK_FRAMES, EARLIER, StreamMixture

# A voice fades in or out over this many samples (20 ms), which makes no click.
FADE = RATE // 50
# The floor passes this many samples after its holder's last sound, or later.
HANDOVER = RATE // 5

# The frames after a block of the output that are heard first. With the window's overlap, a block
# ends 192 ms behind the input: time enough to find a voice that begins.
AHEAD_FRAMES = 3
# Samples in a block of the output.
BLOCK = BLOCK_FRAMES * HOP
# Samples by which a block's end is behind the input.
BEHIND = AHEAD_FRAMES * HOP + OVERLAP
# A source may still be sounding this many samples after it was last reported: a pause in a
# sentence, or a stretch under another voice.
HOLD = round(0.7 * RATE)
_SHARED = OVERLAP // HOP


class TalkerMixer:
    """The audio lags the steps, so a talker is faded in before their first syllable.

    The last one stays on through a pause, until the separator no longer gives their voice.
    """

    def __init__(self) -> None:
        self._mains: deque[tuple[int, int]] = deque()
        """The index of each recent step, and the voice that held the floor at it."""
        self._gains: dict[int, float] = {}

    def note(self, frame: SpeakerFrame) -> None:
        """Take the next step. A face that holds the floor with no voice keeps its last one."""
        source = None if frame.main is None else frame.speakers[frame.main].source
        if source is not None and source.id is not None:
            self._mains.append((frame.index, source.id))

    def mix(self, voices: Mapping[int, Array], index: int, length: int) -> Array:
        """(length,) float32 from the `voices` by id, which begin at `index`."""
        while len(self._mains) > 1 and self._mains[0][0] < index + HANDOVER:
            self._mains.popleft()
        chosen = {id for _, id in self._mains}
        rising = np.arange(1, length + 1, dtype=np.float32) / FADE
        mixed, gains = np.zeros(length, np.float32), {}
        for id, sound in voices.items():
            gain = np.clip(self._gains.get(id, 0.0) + (rising if id in chosen else -rising), 0, 1)
            mixed += gain * sound
            gains[id] = float(gain[-1])
        self._gains = gains
        return mixed


class StreamSeparator:
    """Only indices decide the results."""

    def __init__(self, model: Model) -> None:
        self._model, self._diffuse = model, diffuse_covariance(model)
        self._stream: int | None = None
        self._done = self._end = 0
        self._held: Array
        self._start_afresh()
        self._resume(0)

    def push(
        self, audio: AudioBlock, speakers: SpeakerFrame, non_speech: Sequence[Source] = ()
    ) -> list[SeparatedBlock]:
        """The blocks that one step completes: its `audio`, less the robot's, and its sources.

        After a gap or a restart, they begin with all that was held from before it.
        """
        if len(audio.samples) != (count := self._model.mapping.microphones):
            raise SbmError(
                f"The audio has {len(audio.samples)} microphones, the model {count}",
                "Give every node the same model",
            )
        blocks = []
        fresh = audio.stream != self._stream or audio.index < self._end
        if fresh or audio.index != self._end:
            blocks = self.flush()
            if fresh:
                self._start_afresh()
            self._resume(audio.index)
        self._stream, self._end = audio.stream, audio.index + audio.samples.shape[1]
        self._origin = audio.time - audio.index / RATE
        self._held = np.concatenate([self._held, audio.samples], axis=1)
        voices = [speaker.source for speaker in speakers.speakers if speaker.source is not None]
        self._heard |= {source.id: (source, self._end) for source in [*voices, *non_speech]}
        self._mixer.note(speakers)
        while self._done + BLOCK + BEHIND <= self._end:
            blocks.append(self._next_block())
        return blocks

    def flush(self) -> list[SeparatedBlock]:
        """What is left at the end of the input, or before a gap."""
        end, blocks = self._end, []
        self._held = np.pad(self._held, ((0, 0), (0, BLOCK + BEHIND)))
        self._end += BLOCK + BEHIND
        while self._stream is not None and self._done < end:
            blocks.append(_cut(self._next_block(), end))
        self._stream = None
        return blocks

    def _start_afresh(self) -> None:
        self._mixture = StreamMixture(self._model, self._diffuse)
        self._mixer = TalkerMixer()
        self._heard: dict[int | None, tuple[Source, int]] = {}
        """By id, each source as it was last reported, and the index then."""

    def _resume(self, index: int) -> None:
        """Go on at `index`, with silence before it."""
        self._done = self._end = index
        self._held = np.zeros((self._model.mapping.microphones, OVERLAP), np.float32)
        """The samples up to `_end` that frames are yet to be made of."""
        self._given: dict[int, Array] = {}
        """By id, the last frames that were given out, which the next block overlaps."""

    def _next_block(self) -> SeparatedBlock:
        index, self._done = self._done, self._done + BLOCK
        now, time, stream = self._done + BEHIND, self._origin + index / RATE, self._stream or 0
        self._heard = {id: last for id, last in self._heard.items() if now - last[1] <= HOLD}
        latest = sorted(self._heard.values(), key=lambda last: (-last[1], last[0].kind != "voice"))
        spare = self._end - now
        heard = self._held[:, : self._held.shape[1] - spare][:, -EARLIER * HOP - OVERLAP :]
        if latest or self._given:
            self._mixture.extend(analyse(heard), [source for source, _ in latest])
            self._held = self._held[:, -OVERLAP - spare :]
            sounds = self._sounds()
        else:
            self._held, sounds = self._held[:, -heard.shape[1] - spare :], {}
        return SeparatedBlock(
            AudioBlock(self._mixer.mix(sounds, index, BLOCK)[None], index, time, stream),
            tuple(VoiceBlock(sound, id, index, time, stream) for id, sound in sounds.items()),
        )

    def _sounds(self) -> dict[int, Array]:
        """By id, the next block of each source."""
        frames = slice(-AHEAD_FRAMES - BLOCK_FRAMES - _SHARED, -AHEAD_FRAMES)
        parted = self._mixture.separated(frames)
        for id, spectra in parted.items():
            if id in self._given:
                spectra[:_SHARED] = self._given[id]
        self._given = {id: spectra[-_SHARED:] for id, spectra in parted.items()}
        if not parted:
            return {}
        sounds = synthesise(np.array(list(parted.values())))[:, OVERLAP:-OVERLAP]
        return dict(zip(parted, sounds, strict=True))


def _cut(block: SeparatedBlock, end: int) -> SeparatedBlock:
    length = end - block.talker.index
    return SeparatedBlock(
        replace(block.talker, samples=block.talker.samples[:, :length]),
        tuple(replace(voice, samples=voice.samples[:length]) for voice in block.voices),
    )
