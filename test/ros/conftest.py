"""A node of the test's own process."""

import pytest

from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.process import ros_session


@pytest.fixture
def node(client, request):
    with ros_session([]):
        made = SbmNode("listener", namespace=f"/{request.function.__name__}")
        yield made
        made.destroy_node()
