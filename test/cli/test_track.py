"""The offline pipeline and `sbm track`, on the simulated scene."""

import json

import numpy as np
import pytest

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.cli.main import main
from sbm_ros.data.media import write_audio
from sbm_ros.data.video import VideoWriter, read_video
from sbm_ros.localization.model_file import load_model
from sbm_ros.output.json_lines import step_json
from sbm_ros.pipeline import Pipeline

av = pytest.importorskip("av")


@pytest.fixture(scope="module")
def media(scene, tmp_path_factory):
    """The scene as files, with its video at half the model's resolution."""
    folder = tmp_path_factory.mktemp("media")
    write_audio(folder / "talk.wav", scene.audio)
    with VideoWriter(folder / "talk.mp4", sound=False) as writer:
        for time, bgr in scene.frames:
            writer.write(time, bgr[::2, ::2])
    return folder / "talk.wav", folder / "talk.mp4"


def track(capsys, *arguments):
    status = main(["track", *map(str, arguments)])
    return status, *capsys.readouterr()


def lines_of(text):
    return [json.loads(line) for line in text.splitlines()]


def check_faces(lines, scene, zoom):
    for turn in scene.truth:
        during = [line for line in lines if turn.start + 0.3 < line["t"] < turn.end]
        marked = [[face["u"] for face in line["faces"] if face["speaking"]] for line in during]
        right = [pytest.approx(zoom * turn.talker.mouth[0], abs=10)]
        assert all(one in (right, []) for one in marked)
        assert marked.count(right) > 0.8 * len(during)
    assert {face["id"] for line in lines for face in line["faces"]} == {1, 2}


def test_files_give_lines_turns_and_a_video_with_sound(capsys, model_path, media, scene, tmp_path):
    video, rttm = tmp_path / "out.mp4", tmp_path / "out.rttm"
    outputs = "--json", "--render", video, "--rttm", rttm
    status, out, err = track(capsys, model_path, media[0], "--video", media[1], *outputs)
    lines = lines_of(out)
    assert status == 0 and "face detector: " in err and "face 1 for" in err
    assert 0 < np.diff([line["t"] for line in lines]).max() <= 0.05 and lines[-1]["t"] > 4.9
    check_faces(lines, scene, 0.5)

    rows = [row.split() for row in rttm.read_text().splitlines()]
    assert list(dict.fromkeys(row[7] for row in rows)) == ["face_1", "face_2"]
    assert float(rows[0][3]) == pytest.approx(scene.truth[0].start, abs=0.35)

    assert len(list(read_video(video))) == len(scene.frames)
    with av.open(str(video)) as container:
        sound = np.concatenate([frame.to_ndarray() for frame in container.decode(audio=0)], axis=1)
    assert np.corrcoef(sound[0, : 4 * RATE], scene.audio[0, : 4 * RATE])[0, 1] > 0.9


def test_a_bag_names_the_faces_and_video_changes_no_source(
    capsys, model_path, media, scene, scene_bag
):
    from_bag = lines_of(track(capsys, model_path, scene_bag, "--json")[1])
    alone = lines_of(track(capsys, model_path, media[0], "--json")[1])
    check_faces(from_bag, scene, 1)
    assert [line["t"] for line in from_bag] == [line["t"] for line in alone]
    assert not any(line["faces"] for line in alone)
    for first, second in zip(from_bag, alone, strict=True):
        azimuths = [[one["azimuth_deg"] for one in line["sources"]] for line in (first, second)]
        assert azimuths[0] == pytest.approx(azimuths[1], abs=0.05)


def test_neither_chunking_nor_the_future_changes_a_line(model_path, media, scene):
    model, pictures = load_model(model_path), list(read_video(media[1]))

    def run(seconds, chunk):
        audio = scene.audio[:, : int(seconds * RATE)]
        starts = range(0, audio.shape[1], chunk)
        events = [(i / RATE, AudioBlock(audio[:, i : i + chunk], i, i / RATE)) for i in starts]
        events += [picture for picture in pictures if picture.time <= seconds]
        pipeline, steps = Pipeline(model), []
        for time, event in sorted(events, key=lambda event: event[0]):
            sound = isinstance(event, AudioBlock)
            steps += pipeline.push_audio(event) if sound else pipeline.push_picture(time, event)
        return [step_json(step.t, step.sources, step.speakers) for step in steps + pipeline.flush()]

    whole, cut = run(2.0, 8000), run(1.5, 157)
    assert any(face["speaking"] for line in cut for face in line["faces"])
    assert cut == [line for line in whole if line["t"] <= 1.5]


def test_audio_alone_renders_on_a_blank_picture(capsys, model_path, scene, tmp_path):
    write_audio(tmp_path / "a.wav", scene.audio[:, : int(1.5 * RATE)])
    status, out, _ = track(capsys, model_path, tmp_path / "a.wav", "--render", tmp_path / "a.mp4")
    assert status == 0 and "voice 1" in out
    spreads = [np.ptp(frame.bgr) for frame in read_video(tmp_path / "a.mp4")]
    assert spreads[0] < 10 and max(spreads) > 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--video {video} --render {video}", "also an input"),
        ("--rttm {audio}/turns.rttm", "not a writable folder"),
        ("--render {out}/a.gif", ".mp4"),
        ("--video {audio} --render {out}/a.mp4", "holds no video"),
        ("--video {video} --weights {audio} --render {out}/a.mp4", "cannot run"),
        ("--sources 9", "not 9"),
        ("--image-topic /camera", "not a bag"),
    ],
)
def test_bad_arguments_name_the_cause(capsys, model_path, media, tmp_path, arguments, message):
    words = [
        word.format(audio=media[0], video=media[1], out=tmp_path) for word in arguments.split()
    ]
    status, out, err = track(capsys, model_path, media[0], *words)
    assert status == 1 and message in err and not out
    assert not list(tmp_path.iterdir())


def test_voices_from_ignored_sectors_are_sounds_and_take_no_turn(capsys, model_path, media):
    def talkers(*flags):
        status, out, _ = track(capsys, model_path, media[0], "--json", *flags)
        lines = lines_of(out)
        heard = {source["azimuth_deg"] > 0 for line in lines for source in line["sources"]}
        assert status == 0 and heard == {True, False}
        return {
            "left" if line["talker"]["azimuth_deg"] > 0 else "right"
            for line in lines
            if line["talker"]
        }

    assert talkers("--ignore", "-20,40") == {"left"}
    assert talkers("--ignore", "20,40", "--ignore", "-20,40") == set()


@pytest.mark.parametrize("command", [["track", "pair", "talk.wav"], ["run", "pair"]])
@pytest.mark.parametrize("sector", ["-60", "-60,0", "left,20", ""])
def test_a_bad_sector_is_refused_with_an_example(capsys, command, sector):
    with pytest.raises(SystemExit) as refusal:
        main([*command, "--ignore", sector])
    assert refusal.value.code == 2 and "as in -60,20" in capsys.readouterr().err
