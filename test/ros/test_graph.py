"""The list of nodes, and the topics that they take from the drivers."""

import pytest

from sbm_ros.core.errors import SbmError
from sbm_ros.ros import graph


def test_nodes_are_selected_by_name():
    assert [node.name for node in graph.select("fusion, localizer")] == ["localizer", "fusion"]
    assert graph.select("all") == graph.NODES
    assert graph.select("none") == ()
    for wrong in ("", "localiser", "all,fusion"):
        with pytest.raises(SbmError, match="some of audio_input,"):
            graph.select(wrong)


def test_driver_topics_follow_the_conventions_of_ros():
    assert graph.driver_topics("/", "/eye/image_raw/compressed") == {
        "audio": "/audio",
        "audio_stamped": "/audio_stamped",
        "audio_info": "/audio_info",
        "image": "/eye/image_raw",
        "camera_info": "/eye/camera_info",
    }
    relative = graph.driver_topics("ears", "image")
    assert (relative["audio"], relative["camera_info"]) == ("ears/audio", "camera_info")
