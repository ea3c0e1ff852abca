"""The Fast DDS profile that a node is made with."""

import os
import re
import socket
from pathlib import Path

from support.ros import own_domain

from sbm_ros.ros.middleware import node_profile


def reader_port():
    with node_profile(small_topics=["/audio"]):
        (path,) = {os.environ[name] for name in os.environ if name.endswith("PROFILES_FILE")}
        return int(re.search(r'"/audio".*?<port>(\d+)', Path(path).read_text())[1])


def test_a_reader_gets_a_port_of_its_domain_that_nothing_holds():
    with own_domain() as domain, socket.socket(type=socket.SOCK_DGRAM) as other:
        taken = reader_port()
        other.bind(("127.0.0.1", taken))
        assert reader_port() != taken
        assert (reader_port() - 7400) // 250 == domain
