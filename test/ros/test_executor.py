"""The nodes' own loop."""

import time

from std_msgs.msg import Bool, Empty
from support.ros import own_domain, until

from sbm_ros.ros import executor
from sbm_ros.ros.executor import spin
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.process import ros_session


def test_pictures_that_never_let_up_do_not_starve_the_audio():
    """Each takes so long that the next has come meanwhile, with ten chunks."""
    chunks, backlogs = [], []

    def on_picture(_):
        backlogs.append(10 * len(backlogs) - len(chunks))
        for publisher in (*[microphones] * 10, camera):
            publisher.publish(Empty())

    with own_domain(), ros_session([]):
        node = SbmNode("slow")
        microphones, camera = (node.create_publisher(Empty, name, 500) for name in ("audio", "eye"))
        node.listen(Empty, "audio", chunks.append)
        node.listen(Empty, "eye", on_picture, depth=1)
        until(lambda: all(one.get_subscription_count() for one in (microphones, camera)), "readers")
        camera.publish(Empty())
        spin([node], lambda: len(backlogs) >= 20)
        node.destroy_node()
    assert backlogs[19] <= 20


def test_a_quiet_early_input_is_still_read_first(client, node):
    heard = []
    late = node.listen(Bool, "late", lambda _: heard.append("late"))
    early = node.listen(Bool, "early", lambda _: heard.append("early"), early=True)
    for one in (late, early):
        publisher = client.publisher(Bool, one.name)
        publisher.publish(Bool())
        until(publisher.wait_for_all_acked, "the message's receipt")
    deadline = time.monotonic() + 30
    executor.spin([node], lambda: len(heard) == 2 or time.monotonic() > deadline)
    assert heard == ["early", "late"]
