"""Play a bag to the real calibrator node, as its drivers would."""

import math
import signal

from audio_common_msgs.msg import AudioDataStamped, AudioInfo
from rclpy.duration import Duration
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from support.ros import PATIENCE, Client, own_domain, qos, until

from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.data.bags import writing
from sbm_ros.data.bags.storage import open_bag
from sbm_ros.data.dataset import read_dataset
from sbm_ros.ros import graph

TYPES = {
    writing.AUDIO_TOPIC: AudioDataStamped,
    writing.AUDIO_INFO_TOPIC: AudioInfo,
    writing.IMAGE_TOPIC: CompressedImage,
    writing.CAMERA_INFO_TOPIC: CameraInfo,
}
AHEAD = 0.1  # seconds that the bag may run before the node's last coverage picture
NODE = "/sbm/calibrator"


def saved_samples(folder):
    """Each sample's label and bytes, by its file."""
    recordings = read_dataset(folder).recordings
    return {one.path: (one.labels.tolist(), one.path.read_bytes()) for one in recordings}


def count_samples(folder):
    table = folder / "labels.csv"
    return len(table.read_text().splitlines()) - 1 if table.exists() else 0


def play(client, bag, stop=lambda: False, seconds=math.inf):
    """Publish the first `seconds` of `bag` to `NODE`, and return its last coverage picture.

    Each picture waits for the one before. Audio queues apart from them and may be seconds behind,
    so the end waits until the node has read all of that too.
    """
    shown, chunks = [], 0

    def keep(picture):
        shown[:] = [picture]

    def caught_up(time):
        return shown and stamp_seconds(shown[0].header) > time - AHEAD + 1e-3

    client.node.create_subscription(Image, "/sbm/coverage", keep, qos(depth=2))
    publishers = {
        topic: client.publisher(kind, topic, latched=kind is AudioInfo)
        for topic, kind in TYPES.items()
    }
    client.connected(NODE, "coverage")
    unconfirmed = {writing.AUDIO_INFO_TOPIC, writing.CAMERA_INFO_TOPIC}
    with open_bag(bag) as reader:
        for raw in reader.messages(reader.topics):
            if raw.time_ns - reader.start_ns > seconds * 1e9:
                break
            publisher, time = publishers[raw.topic.name], raw.time_ns / 1e9
            publisher.publish(raw.data)
            chunks += raw.topic.name == writing.AUDIO_TOPIC
            if raw.topic.name in unconfirmed:
                unconfirmed.remove(raw.topic.name)
                assert publisher.wait_for_all_acked(Duration(seconds=PATIENCE))
            if raw.topic.name != writing.IMAGE_TOPIC:
                continue
            until(lambda: caught_up(time), "the coverage picture")  # noqa: B023
            if stop():
                break
    client.check(NODE, "audio", lambda one: int(one.values.get("messages", 0)) == chunks)
    return shown[0]


def calibrate_through_node(bag, folder, marker, kill_at=None, seconds=math.inf):
    """Run the node over `bag`, or until SIGKILL once it has `kill_at` samples. Returns its log.

    It may take more meanwhile, unless only the first `seconds` are played.
    """
    right, up = marker.offset
    parameters = {"marker_size": marker.size, "offset_right": right, "offset_up": up}
    with own_domain(), Client(forked=True) as client:
        node = client.start(
            "calibrator", "sbm", {"dataset": folder, **parameters}, remap=graph.driver_topics()
        )
        client.check(node, "samples")
        play(client, bag, lambda: count_samples(folder) >= (kill_at or math.inf), seconds)
        if kill_at is not None:
            assert node.stop(signal.SIGKILL) == -signal.SIGKILL
        else:
            assert node.stop() == 0, node.log
        return node.log
