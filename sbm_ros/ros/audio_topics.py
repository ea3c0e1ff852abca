"""A driver's audio topics as checked blocks, with the parameters that describe them."""

import secrets
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.audio.extractor import STEP
from sbm_ros.audio.input.formats import MAX_RATE, AudioFormat, check_layout, sample_type
from sbm_ros.audio.input.ingest import AudioIngest
from sbm_ros.audio.input.mono_topics import split_topics
from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import EARS, MAX_CHANNELS, Microphones
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.driver_messages import audio_types
from sbm_ros.ros.inputs import SILENT_S, Input, Silence
from sbm_ros.ros.node import DEPTH, TICK_S, SbmNode
from sbm_ros.ros.parameters import declare
from sbm_ros.ros.params_file import microphones_in
from sbm_ros.ros.qos import RELIABILITIES

# Some drivers send chunks of 1 ms, and they are small.
AUDIO_DEPTH = 4 * DEPTH
# ros-drivers sends each chunk on both topics. `audio` is used once `audio_stamped` is this quiet.
STAMPED_S = 1.0
# The first chunks on `audio` wait this long for stamped twins, whose topic may connect later.
TWIN_S = 0.3
# The earliest arrival among this many steps, a second's worth, sets the pace.
PACE_STEPS = 32
# Most chunks come within this of the earliest, and a result waits no longer for it.
PACE_SLACK_S = 0.002

_SILENCE = Silence(
    Level.ERROR,
    "Check that the audio driver runs, and that audio:= (launch) or a remapping names its topics",
)


def declare_mono_topics(node: SbmNode) -> tuple[str, ...]:
    """Each microphone's own topic. Empty where one topic carries them all."""
    text = declare(node, "audio_topics", "", "One mono topic for each microphone, as A,B,...")
    if text and not split_topics(text):
        raise SbmError(
            f"audio_topics names only {text}",
            "Give one for each microphone, with commas between. For one topic, remap `audio`",
        )
    return split_topics(text)


def declare_microphones(node: SbmNode, usual: Microphones | None = None) -> Microphones:
    """Those that the parameters name, or else the `usual` ones, which are a model's."""
    ears = declare(
        node,
        "channels",
        list(EARS),
        "The channels of the left and the right ear, counted from 0",
        (0, MAX_CHANNELS - 1),
    )
    listed = declare(
        node,
        "microphones",
        "",
        "The channels of 2 to 8 microphones, as 0,1,2,3 or all; empty takes the model's",
        numbers=True,
    )
    chosen = microphones_in({"microphones": listed, "channels": ears})
    if chosen is None:
        return usual or Microphones(None if declare_mono_topics(node) else EARS)
    return replace(chosen, count=usual.count if usual else None).checked()


def declare_ingest(node: SbmNode, microphones: Microphones, playback: int | None) -> AudioIngest:
    """`playback` is the channel that carries what the robot plays, if one does."""
    mono = declare_mono_topics(node)
    rate = declare(
        node, "sample_rate", 0, "In Hz, for a driver that sends no audio_info", (0, MAX_RATE)
    )
    count = declare(
        node, "channel_count", 0, "With sample_rate: channels in all; 0 means 2", (0, MAX_CHANNELS)
    )
    name = declare(
        node, "sample_format", "", "With sample_rate: GStreamer's name; empty means S16LE"
    )
    if not rate and (count or name):
        raise SbmError(
            "channel_count or sample_format is given without sample_rate",
            "Give sample_rate too, or none of them if the driver sends audio_info",
        )
    audio_format = None
    if rate:
        audio_format = AudioFormat(rate, count or (1 if mono else 2), name or "S16LE")
        check_layout(rate, audio_format.channels)
        sample_type(audio_format.sample_format)
    if known := len(mono) or (audio_format and audio_format.channels):
        microphones.among(known, playback)
    elif microphones.channels is not None:
        microphones.among(MAX_CHANNELS, playback)
    return AudioIngest(microphones, audio_format, playback, STEP, mono)


class AudioTopics:
    """Subscribes to `audio_stamped`, `audio` and `audio_info`, or to mono topics."""

    def __init__(
        self,
        node: SbmNode,
        on_block: Callable[[AudioBlock], None],
        microphones: Microphones,
        playback: int | None = None,
    ) -> None:
        """`playback` is the channel that carries what the robot plays, if one does."""
        self._on_block = on_block
        self.ingest = declare_ingest(node, microphones, playback)
        # A restarted node counts streams from 0 again, and its listeners must see a new one.
        self._first_stream = secrets.randbits(31)
        self._held: list[tuple[Any, float]] = []
        self._held_since = 0.0
        self._pace = StepPace()
        self._plain_in_use = self._open = False
        reliability = declare(
            node, "reliability", "auto", "Of the audio subscriptions", choices=RELIABILITIES
        )
        stamped, plain, info = audio_types()
        if info is not None:
            self._info = node.listen(
                info, "audio_info", self._on_info, depth=10, latched=True, early=True
            )
        options: dict[str, Any] = {"depth": AUDIO_DEPTH, "reliability": reliability}
        self._inputs: list[Input] = []
        for number, topic in enumerate(declare_mono_topics(node)):
            self._inputs.append(
                node.listen(plain, topic, partial(self._on_mono, number), **options)
            )
            node.watch(f"audio_{number}" if number else "audio", self._inputs[-1:], _SILENCE)
        if not self._inputs:
            self._stamped = node.listen(stamped, "audio_stamped", self._on_stamped, **options)
            self._plain = node.listen(plain, "audio", self._on_plain, **options)
            self._inputs = [self._stamped, self._plain]
            node.watch("audio", self._inputs, _SILENCE)
            node.on_tick.append(self._choose)
        self._info_topic = node.resolve_topic_name("audio_info")
        node.checks.append(self._check)
        node.on_tick.append(self._tick)

    def _on_info(self, message: Any) -> None:
        self.ingest.set_info(message, self._info.sent())

    def _on_mono(self, number: int, message: Any) -> None:
        self._open = True
        self._emit(self.ingest.push_message(message, self._inputs[number].sent(), number))

    def _on_stamped(self, message: Any) -> None:
        self._held.clear()
        if self._plain_in_use:
            self._plain_in_use = False
            self._emit(self.ingest.flush())
        self._push(message, self._stamped.sent(), self._stamped)

    def _on_plain(self, message: Any) -> None:
        if self._plain_in_use:
            self._push(message, self._plain.sent(), self._plain)
        elif not self._stamped_flows():
            if not self._held:
                self._held_since = time.monotonic()
            self._held.append((message, self._plain.sent()))

    def _stamped_flows(self) -> bool:
        return time.monotonic() - self._stamped.heard < STAMPED_S

    def _choose(self) -> None:
        now = time.monotonic()
        self._plain.wanted = not self._stamped_flows()
        patience = STAMPED_S if self._stamped.publishers else TWIN_S
        if self._held and now - self._held_since > patience:
            self._emit(self.ingest.flush())
            held, self._held, self._plain_in_use = self._held, [], True
            for message, sent in held:
                self._push(message, sent)

    def _tick(self) -> None:
        now = time.monotonic()
        if now - self._heard() > TICK_S:
            self._emit(self.ingest.release())
        gone = not any(topic.publishers for topic in self._inputs)
        if self._open and gone and now - self._heard() > TWIN_S:
            self._open = self._plain_in_use = False
            self._emit(self.ingest.flush())

    def _heard(self) -> float:
        return max(topic.heard for topic in self._inputs)

    def _push(self, message: Any, sent: float, topic: Input | None = None) -> None:
        self._open = True
        blocks = self.ingest.push_message(message, sent)
        if len(blocks) == 1 and topic is not None and topic.arrived is not None:
            topic.idle_until = self._pace.next_step(
                blocks[0], self.ingest.chunk_seconds, topic.arrived
            )
        self._emit(blocks)

    def _emit(self, blocks: list[AudioBlock]) -> None:
        for block in blocks:
            self._on_block(replace(block, stream=self._first_stream + block.stream))

    def _check(self) -> Check:
        status = self.ingest.status
        left, right, *others = status.levels_db
        values = {
            "format": status.audio_format or "unknown",
            "left_dbfs": left,
            "right_dbfs": right,
            **{f"microphone_{n}_dbfs": level for n, level in enumerate(others, 2)},
            "audio_s": status.samples / RATE,
            "gaps": status.gaps,
            "lost_s": status.lost_s,
            "repeats": status.repeats,
            "restarts": status.restarts,
            "clipped": status.clipped,
            "not_finite": status.not_finite,
            "stamped": status.stamped,
            "jitter_ms": status.jitter_s * 1e3,
        }
        flowing = time.monotonic() - self._heard() < SILENT_S
        if status.faults and (flowing or not status.chunks):
            level = Level.ERROR if status.faults[0].blocking else Level.WARN
            message = " ".join(map(str, status.faults))
            if status.audio_format is None:
                message += f" Nothing has come on {self._info_topic}."
            return Check("microphones", level, message, values)
        if not flowing or not status.samples:
            return Check("microphones", Level.UNKNOWN, "No audio to judge", values)
        message = f"{status.audio_format}; left {left:.0f} dBFS, right {right:.0f} dBFS"
        if others:
            levels = ", ".join(f"{level:.0f}" for level in status.levels_db)
            message = (
                f"{status.audio_format}; channels {list(self.ingest.channels)} at {levels} dBFS"
            )
        if not status.stamped:
            message += "; no usable stamps, so times of sending are used"
        return Check("microphones", Level.OK, message, values)


class StepPace:
    """Predicts when a driver's chunks will complete the next step, to sleep until then."""

    def __init__(self) -> None:
        self._origins: deque[float] = deque(maxlen=PACE_STEPS)

    def next_step(self, block: AudioBlock, chunk_s: float, arrived: float) -> float:
        """That time, given that `block` ends with a chunk of `chunk_s` that has just `arrived`."""
        end = block.index + block.samples.shape[1]
        self._origins.append(arrived - end / RATE)
        chunks = -(-(STEP - end % STEP) // max(round(chunk_s * RATE), 1))
        if chunks == 1:
            return arrived
        return float(min(self._origins) + end / RATE + chunks * chunk_s + PACE_SLACK_S)
