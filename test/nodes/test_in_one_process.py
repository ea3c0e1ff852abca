"""The node classes in a program of the user's own, under each of rclpy's ways to run them."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from threading import Event

import numpy as np
import pytest
import rclpy
import yaml
from geometry_msgs.msg import PointStamped, TransformStamped
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import MultiThreadedExecutor, SingleThreadedExecutor
from rclpy.parameter import Parameter
from sbm_ros.msg import BinauralFeatures, Frame, MultichannelAudio, SoundSourceArray, SpeakerArray
from support.drivers import Robot, repeating
from support.four_microphones import PLACES, RADIUS, studio
from support.ros import until
from tf2_msgs.msg import TFMessage

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.extractor import FeatureExtractor
from sbm_ros.core.errors import SbmError
from sbm_ros.localization.model_file import load_model
from sbm_ros.localization.sources import Source, SourceFrame
from sbm_ros.nodes.calibrator import CalibratorNode
from sbm_ros.nodes.composed import node_classes
from sbm_ros.nodes.feature_extractor import FeatureExtractorNode
from sbm_ros.nodes.fusion import FusionNode
from sbm_ros.nodes.localizer import LocalizerNode
from sbm_ros.ros import audio_messages, conversions, executor
from sbm_ros.ros.checks import Level
from sbm_ros.ros.outputs import Composition
from sbm_ros.ros.process import ros_session
from sbm_ros.simulation.samples import speech
from sbm_ros.simulation.scene import LEFT

PIPELINE = node_classes([]).values()
NAMESPACES = (f"/robot{number}" for number in itertools.count())


class Over(Exception):
    """Raised from a timer, to end a spin that has no other way out than a shutdown."""


def spinning(spin):
    def run(nodes, over):
        def watch():
            if over.is_set():
                raise Over

        nodes[0].create_timer(0.05, watch)
        with suppress(Over):
            spin(nodes)

    return run


def on(kind):
    def spin(nodes):
        chosen = kind()
        for node in nodes:
            chosen.add_node(node)
        try:
            chosen.spin()
        finally:
            chosen.shutdown()

    return spinning(spin)


rclpy_spin = spinning(lambda nodes: rclpy.spin(*nodes))


def our_loop(nodes, over):
    executor.spin(nodes, over.is_set)


@contextmanager
def running(classes, run=our_loop, composition=None, **parameters):
    """The nodes, in a namespace of their own. `run` has them on a thread during the block."""
    options = {
        "namespace": next(NAMESPACES),
        "parameter_overrides": [Parameter(name, value=one) for name, one in parameters.items()],
    }
    with ros_session([]), ExitStack() as stack, ThreadPoolExecutor(1) as thread:
        nodes, over = [make(composition=composition, **options) for make in classes], Event()
        for node in nodes:
            stack.callback(node.destroy_node)
        work = thread.submit(run, nodes, over)
        try:
            yield nodes
        finally:
            over.set()
            work.result()


@pytest.mark.parametrize("way", ["single", "multi", "changed rclpy"])
def test_all_the_nodes_name_the_speaking_face(
    client, model_path, scene, pictures, monkeypatch, way
):
    run = {"single": on(SingleThreadedExecutor), "multi": on(MultiThreadedExecutor)}.get(way)
    if run is None:
        monkeypatch.setattr(executor, "_take", lambda _: 1 / 0)
    with running(PIPELINE, run or our_loop, model=str(model_path)) as nodes:
        namespace = nodes[0].get_namespace()
        speakers = client.collect(SpeakerArray, f"{namespace}/speakers")

        def speaking():
            return [
                one.face.u
                for m in list(speakers)
                for one in m.speakers
                if one.has_source and one.has_face
            ]

        robot = Robot(client, namespace, f"{namespace}/image")
        with robot.playing(scene.audio[:, :38_400], pictures):
            assert until(speaking, client.faults)[0] == pytest.approx(LEFT.mouth[0], abs=10)


def test_a_localizer_alone_under_rclpy_spin_answers_features(client, model_path, scene):
    settings, steps = steps_of(model_path, scene.audio)
    codec = audio_messages.features_codec(settings)
    with running([LocalizerNode], rclpy_spin, model=str(model_path)) as nodes:
        namespace = nodes[0].get_namespace()
        sources = client.collect(SoundSourceArray, f"{namespace}/sources")
        client.connected(nodes[0], "sources")
        features = client.publisher(BinauralFeatures, f"{namespace}/features")
        with repeating(lambda count: features.publish(codec.encode(steps[count % 60], "head"))):
            found = until(lambda: [one for m in list(sources) for one in m.sources], client.faults)
            check = client.check(nodes[0], "voice_detector", lambda one: one.level == Level.WARN)
    assert found[0].u == pytest.approx(LEFT.mouth[0], abs=25)
    assert "clean_audio" in check.message


def steps_of(model_path, audio):
    model = load_model(model_path)
    extractor = FeatureExtractor(model.settings, model.noise_floor)
    return model.settings, extractor.push(AudioBlock(audio, 0, 5))


def test_beside_an_idle_extractor_another_programs_features_and_audio_are_localized(
    client, tmp_path
):
    head = tmp_path / "head.yaml"
    head.write_text(yaml.safe_dump({"microphones": PLACES.tolist(), "radius": RADIUS}))
    room = studio()
    heard = room.play(np.pad(speech(1.5), (8000, 0)), np.radians([130, 0]))
    settings, steps = steps_of(head, heard + room.background(heard.shape[1]))
    with running([FeatureExtractorNode, LocalizerNode], model=str(head)) as (extractor, localizer):
        namespace = localizer.get_namespace()
        sources = client.collect(SoundSourceArray, f"{namespace}/sources")
        sounds = client.collect(SoundSourceArray, f"{namespace}/sounds")
        client.connected(localizer, "sources")
        client.connected(localizer, "sounds")
        client.connected(extractor, "frames")
        for view in "features", "clean_audio":
            client.check(extractor, view, lambda check: not int(check.values["subscribers"]))
            assert client.last_check(localizer, view)
        features = client.publisher(BinauralFeatures, f"{namespace}/features")
        audio = client.publisher(MultichannelAudio, f"{namespace}/clean_audio")
        for step in steps:
            audio.publish(audio_messages.CHANNELS.encode(step.audio_block, "head"))
            features.publish(audio_messages.features_codec(settings).encode(step, "head"))
        until(lambda: len(sources) == len(sounds) == len(steps), client.faults)
    assert np.degrees(sources[-1].sources[0].azimuth) == pytest.approx(130, abs=5)
    assert not sounds[-1].sources


def test_a_step_that_comes_on_both_topics_is_answered_once(client, model_path, scene):
    settings, steps = steps_of(model_path, scene.audio[:, :16_000])
    codecs = audio_messages.features_codec(settings), audio_messages.frames_codec(settings)
    with running([LocalizerNode], model=str(model_path)) as (node,):
        namespace = node.get_namespace()
        sources = client.collect(SoundSourceArray, f"{namespace}/sources")
        client.connected(node, "sources")
        # As a bag of every topic does, whose publishers are discovered one after the other.
        features = client.publisher(BinauralFeatures, f"{namespace}/features")
        frames = client.publisher(Frame, f"{namespace}/frames")
        for step in steps[:10]:
            features.publish(codecs[0].encode(step, "head"))
            frames.publish(codecs[1].encode(step, "head"))
        until(
            lambda: all(sub.topic_name != features.topic_name for sub in list(node.subscriptions)),
            lambda: f"the change to `frames`: {[sub.topic_name for sub in node.subscriptions]}",
        )
        for step in steps[len(sources) :] + steps[:3]:  # and the bag loops
            frames.publish(codecs[1].encode(step, "head"))
        until(lambda: len(sources) >= len(steps) + 3, client.faults)
    assert [message.index for message in sources] == [step.index for step in steps + steps[:3]]


def test_sectors_are_ignored_refused_and_cleared_live(client, model_path, scene):
    settings, steps = steps_of(model_path, scene.audio[:, :32_000])
    with running([LocalizerNode], model=str(model_path), ignore="20,40") as (node,):
        namespace = node.get_namespace()
        sources = client.collect(SoundSourceArray, f"{namespace}/sources")
        sounds = client.collect(SoundSourceArray, f"{namespace}/sounds")
        client.connected(node, "sources")
        client.connected(node, "sounds")
        frames = client.publisher(Frame, f"{namespace}/frames")

        def hears_a_voice():
            sources.clear()
            sounds.clear()
            for step in steps:
                frames.publish(audio_messages.frames_codec(settings).encode(step, "head"))
            until(lambda: len(sources) == len(sounds) == len(steps), client.faults)
            assert sources[-1].sources
            return not sounds[-1].sources

        def ignore(value):
            asked = [Parameter("ignore", value=value).to_parameter_msg()]
            service = f"{namespace}/localizer/set_parameters_atomically"
            return client.call(SetParametersAtomically, service, parameters=asked).result

        assert not hears_a_voice()
        for bad in "20", "-60,20 20,0", 20, 20.0, True:
            result = ignore(bad)
            assert not result.successful and "parameter ignore" in result.reason
        assert not hears_a_voice()
        assert ignore("").successful and hears_a_voice()
        assert ignore([-60.0, 20.0, 20.0, 40.0]).successful and not hears_a_voice()


def test_a_bad_sector_keeps_the_localizer_from_starting(client, model_path):
    with (
        pytest.raises(SbmError, match="ignore is wrong: '20,0' has a width"),
        running([LocalizerNode], model=str(model_path), ignore="20,0"),
    ):
        pass


def test_the_calibrator_under_rclpy_spin_hears_the_microphones(client, scene, tmp_path):
    options = {"dataset": str(tmp_path / "new"), "from_faces": True}
    with running([CalibratorNode], rclpy_spin, **options) as (node,):
        robot = Robot(client, node.get_namespace())
        with robot.playing(scene.audio):
            check = client.check(node, "microphones", lambda one: one.level == Level.OK)
    assert "16000 Hz" in check.message


def test_composed_nodes_make_an_inner_message_only_for_a_subscriber(
    client, model_path, scene, monkeypatch
):
    made, floats = [], audio_messages._floats
    monkeypatch.setattr(audio_messages, "_floats", lambda one: made.append(1) or floats(one))
    with running(PIPELINE, composition=Composition(), model=str(model_path)) as nodes:
        namespace = nodes[0].get_namespace()
        speakers = client.collect(SpeakerArray, f"{namespace}/speakers")
        with Robot(client, namespace).playing(scene.audio):
            until(lambda: any(one.speakers for one in list(speakers)), client.faults)
            assert not made and not client.node.count_subscribers(f"{namespace}/frames")
            features = client.collect(BinauralFeatures, f"{namespace}/features")
            assert len(until(lambda: features, "features")[0].noise_floor) == 512


def frame(index, *ids, time=50.0):
    sources = (Source(0.1 * id, 0.0, np.eye(2) / 1e4, 0.9, id=id) for id in ids)
    return conversions.SOURCES.encode(SourceFrame(time, index, tuple(sources)), "head")


def test_fusion_leaves_out_what_is_on_sounds_whichever_comes_first(client):
    with running([FusionNode]) as (node,):
        namespace = node.get_namespace()
        speakers = client.collect(SpeakerArray, f"{namespace}/speakers")
        sources = client.publisher(SoundSourceArray, f"{namespace}/sources")
        client.connected(node, "speakers")
        sources.publish(frame(512, 1, 2))  # from a localizer of the user's own
        until(lambda: speakers, "an answer with no `sounds`")
        sounds = client.publisher(SoundSourceArray, f"{namespace}/sounds")
        sounds.publish(frame(1024, 1))
        client.check(node, "sounds")
        sources.publish(frame(1024, 1, 2))
        sources.publish(frame(1536, 1, 2))
        sounds.publish(frame(1536, 2))
        sources.publish(frame(2048, 2, 3))  # its `sounds` is lost
        until(lambda: len(speakers) == 4, "every answer")
    assert [[one.source.id for one in m.speakers] for m in speakers] == [[1, 2], [2], [1], [3]]


def test_late_transforms_are_named_and_results_go_on(client):
    with running([FusionNode], fixed_frame="odom") as (node,):
        namespace = node.get_namespace()
        speakers = client.collect(SpeakerArray, f"{namespace}/speakers")
        sources = client.publisher(SoundSourceArray, f"{namespace}/sources")
        mount, neck = (
            TransformStamped(header=conversions.header(50, parent), child_frame_id=child)
            for parent, child in (("neck", "head"), ("odom", "neck"))
        )
        client.publisher(TFMessage, "/tf_static", 0, latched=True).publish(
            TFMessage(transforms=[mount])
        )
        client.publisher(TFMessage, "/tf").publish(TFMessage(transforms=[neck]))
        for time, words in (50.0, "head in odom"), (51.0, "from odom to neck is 1.00 s late"):
            answered = len(speakers)
            with repeating(lambda count, t=time: sources.publish(frame(512 * count, 1, time=t))):
                check = client.check(node, "head_pose", lambda one, w=words: w in one.message)
            assert speakers[answered:] and speakers[-1].speakers[0].azimuth == pytest.approx(0.1)
    assert check.level == Level.WARN and "head's frame" in check.message


def test_thresholds_can_be_set_and_a_refusal_changes_nothing(client):
    with running([FusionNode]) as (node,):
        namespace = node.get_namespace()
        talker = client.collect(PointStamped, f"{namespace}/talker")
        sources = client.publisher(SoundSourceArray, f"{namespace}/sources")

        def accepted(**values):
            asked = [Parameter(name, value=one).to_parameter_msg() for name, one in values.items()]
            service = f"{namespace}/fusion/set_parameters_atomically"
            return client.call(SetParametersAtomically, service, parameters=asked).result.successful

        assert accepted(talker_distance=3)
        assert not accepted(talker_distance=5.0, max_face_age=99)
        assert not accepted(talker_distance="far")
        assert not accepted(fixed_frame="odom")
        with repeating(lambda count: sources.publish(frame(512 * count, 0))):
            assert until(lambda: talker, "a talker")[0].point.x == pytest.approx(3)


def test_a_misspelt_parameter_and_a_duplicate_are_named(client):
    with running([FusionNode, FusionNode], max_face_ag=2.0, channels=[1, 0]) as (node, _):
        typo = client.check(node, "parameters")
        twice = client.check(node, "process", lambda one: one.level == Level.ERROR)
        assert f"duplicate of {node.get_fully_qualified_name()}" in twice.message
    assert typo.level == Level.WARN
    assert typo.message.endswith(
        "max_face_ag is unknown, and is ignored. The nearest name is max_face_age."
    )
    assert "channels" not in typo.message  # another node's, from a file that serves them all
