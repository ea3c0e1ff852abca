#!/usr/bin/env python3
"""Print who said what, with the recogniser pocketsphinx: pip install pocketsphinx"""

from collections import deque
from contextlib import suppress

import rclpy
from audio_common_msgs.msg import AudioDataStamped
from pocketsphinx import Decoder
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.time import Time
from sbm_ros.msg import SpeakerArray

# A sound is in `speakers` this many seconds after its capture.
REACTION_S = 0.2


def seconds(message) -> float:
    return Time.from_msg(message.header.stamp).nanoseconds * 1e-9


class WhoSaidWhat(Node):
    def __init__(self) -> None:
        super().__init__("who_said_what")
        self.decoder = Decoder(samprate=16000, loglevel="FATAL")
        self.talkers = deque(maxlen=1000)  # (capture time, name) of whoever held the floor
        self.who, self.speech = None, b""
        # Deep queues keep what comes while a sentence is decoded.
        self.create_subscription(SpeakerArray, "/sbm/speakers", self.on_speakers, 1000)
        topic = "/sbm/talker_audio/audio_stamped"
        self.create_subscription(AudioDataStamped, topic, self.on_audio, 1000)

    def on_speakers(self, message: SpeakerArray) -> None:
        if message.main_talker != SpeakerArray.NOBODY:
            talker = message.speakers[message.main_talker]
            who = f"face {talker.face.id}" if talker.has_face else f"voice {talker.source.id}"
            self.talkers.append((seconds(message), who))

    def on_audio(self, message: AudioDataStamped) -> None:
        # The audio comes later than `speakers`, so its talker is already known.
        while len(self.talkers) > 1 and self.talkers[0][0] < seconds(message) + REACTION_S:
            self.talkers.popleft()
        data = bytes(message.audio.data)
        who = self.talkers[0][1] if self.talkers and any(data) else None
        if who != self.who:
            self.recognise()
        self.who = who
        self.speech += data if who else b""

    def recognise(self) -> None:
        speech, self.speech = self.speech, b""
        if speech:
            self.decoder.start_utt()
            self.decoder.process_raw(speech, full_utt=True)
            self.decoder.end_utt()
            if (words := self.decoder.hyp()) and words.hypstr:
                print(f"{self.who} said {words.hypstr}", flush=True)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(WhoSaidWhat())
    rclpy.try_shutdown()
