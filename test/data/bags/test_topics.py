"""A bag of all topics also holds the separated voices, which are no microphones."""

from support.bags import Recorder
from support.streams import START, cut, encode, noise

from sbm_ros.data.bags.storage import open_bag
from sbm_ros.data.bags.topics import BagOptions, find_topics


def test_the_drivers_audio_is_chosen(tmp_path):
    recorder, chunks = Recorder(), cut(encode(noise(0.1)), 640)
    for topic in ("/mic/audio", "/sbm/talker_audio/audio", "/humans/voices/a1/audio"):
        recorder.audio(topic, chunks, stamped=False)
    recorder.info("/sbm/talker_audio/audio_info", START, channels=1)
    with open_bag(recorder.save(tmp_path / "bag")) as bag:
        topics = find_topics(bag, BagOptions())
    assert (topics.audio.name, topics.audio_info) == ("/mic/audio", None)
