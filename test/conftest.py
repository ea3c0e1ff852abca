"""A small simulated robot that every test can use: a data set, a model, a scene and its bag.

Each is made once per run. Tests must not change them: copy first.
"""

import os
from pathlib import Path

import pytest
from support.once import made_once

from sbm_ros.ros.graph import ONE_THREAD

# BLAS reads these as NumPy is imported, so nothing above may import that. With a thread pool the
# tests would round otherwise than the nodes, and only spin.
os.environ.update(ONE_THREAD)


@pytest.fixture(scope="session")
def shared():
    """The folder of public recordings beside the repository. The test is skipped without it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public recordings are not beside the repository")
    return folder


@pytest.fixture(scope="session")
def dataset(tmp_path_factory):
    """A folder of 120 white-noise recordings with pixel labels, camera.yaml and silence.wav."""
    from sbm_ros.simulation.scene import CAMERA
    from sbm_ros.simulation.studio import Studio, across_picture, render_training_set

    def render(folder):
        studio, directions = Studio(), across_picture(CAMERA, 120)
        render_training_set(folder, studio.head, [studio.room], directions, camera=CAMERA)

    return made_once(tmp_path_factory, "dataset", render)


@pytest.fixture(scope="session")
def model_path(dataset, tmp_path_factory):
    """The default method, trained on `dataset`."""
    from sbm_ros.localization.model_file import save_model
    from sbm_ros.localization.training import train

    return made_once(tmp_path_factory, "model.npz", lambda path: save_model(train([dataset]), path))


@pytest.fixture(scope="session")
def model(model_path):
    """That model, loaded."""
    from sbm_ros.localization.model_file import load_model

    return load_model(model_path)


@pytest.fixture
def stage():
    """Makes sounds in the room of `dataset`."""
    from support.stage import Stage

    return Stage()


@pytest.fixture(scope="session")
def scene():
    """Five seconds in the room of `dataset`: two faces, the left one speaks and then the right."""
    from sbm_ros.simulation.scene import LEFT, RIGHT, Utterance, conversation
    from sbm_ros.simulation.studio import Studio

    truth = [Utterance(0.6, 2.3, LEFT), Utterance(2.9, 4.6, RIGHT)]
    return conversation(truth, 5.0, Studio(seed=1))


@pytest.fixture(scope="session")
def scene_bag(scene, tmp_path_factory):
    """`scene` as a rosbag2."""
    from sbm_ros.data.bags.writing import write_bag

    def write(path):
        write_bag(path, scene.audio, scene.frames, scene.camera)

    return made_once(tmp_path_factory, "bag", write)


@pytest.fixture
def client():
    """A ROS client in a domain of its own."""
    from support.ros import Client, own_domain

    with own_domain(), Client(forked=True) as client:
        yield client


@pytest.fixture(scope="module")
def module_client():
    """The same, for the tests of a module that share their nodes."""
    from support.ros import Client, own_domain

    with own_domain(), Client(forked=True) as client:
        yield client


@pytest.fixture(scope="session")
def pictures(scene):
    """The scene's video, as JPEG messages."""
    from support.drivers import compressed

    return [compressed(bgr, time) for time, bgr in scene.frames]


@pytest.fixture(scope="session")
def humanoid(tmp_path_factory):
    """A folder of audio.wav, video.mp4, head.csv and playback.wav, in the room of `dataset`.

    It turns to a person 12 degrees to the left, and then speaks by itself.
    """
    from support.humanoid import write_recording

    return made_once(tmp_path_factory, "humanoid", write_recording)


@pytest.fixture(scope="session")
def humanoid_bag(humanoid, tmp_path_factory):
    """`humanoid` as `sbm bag` writes it."""
    from sbm_ros.cli.main import main

    flags = {"--video": "video.mp4", "--head-pose": "head.csv", "--playback": "playback.wav"}
    words = [word for flag, name in flags.items() for word in (flag, str(humanoid / name))]

    def write(path):
        assert main(["bag", str(humanoid / "audio.wav"), *words, "-o", str(path)]) == 0

    return made_once(tmp_path_factory, "humanoid_bag", write)


def pytest_collection_modifyitems(items):
    """The files that start nodes go first, so that no worker is left alone with one at the end."""
    slow = ("test_run.py", "test_pipeline.py", "test_demo.py", "nodes", "runner", "ros")

    def rank(item):
        return next((at for at, name in enumerate(slow) if name in item.path.parts[-2:]), len(slow))

    items.sort(key=rank)
