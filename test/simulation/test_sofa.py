"""SOFA files in every form give the head that they were made from."""

import h5py
import numpy as np
import pytest
from scipy import signal

from sbm_ros.cli.main import main
from sbm_ros.core.camera import Camera
from sbm_ros.core.directions import unit_vectors
from sbm_ros.core.errors import SbmError
from sbm_ros.core.head_geometry import HeadGeometry
from sbm_ros.data.dataset import read_dataset
from sbm_ros.data.media import read_binaural
from sbm_ros.simulation.head import FREQUENCIES, AsymmetricHead, GeometricHead, own_front
from sbm_ros.simulation.sofa import read_sofa

GRID = np.array([(a, e) for a in range(-90, 91, 10) for e in range(-40, 41, 10)], float)
HEAD = AsymmetricHead()
BETWEEN = unit_vectors(np.radians([[5, 5], [-35, 15], [44, -26], [-3, -7]]))


def write_sofa(
    path, *, grid=GRID, rate=48_000, change=lambda fields: None, kind="spherical", head=HEAD
):
    responses = head.responses(unit_vectors(np.radians(grid)))
    fields = {
        "Data.IR": signal.resample_poly(responses, rate, 16_000, axis=2),
        "Data.SamplingRate": [rate],
        "Data.Delay": [[0, 0]],
        "SourcePosition": np.column_stack([grid[:, 0] % 360, grid[:, 1], np.full(len(grid), 1.5)]),
    }
    change(fields)
    with h5py.File(path, "w") as sofa:
        for name, values in fields.items():
            sofa[name] = values
        sofa["SourcePosition"].attrs["Type"] = np.bytes_(kind)
    return path


def cue_error(head, truth=HEAD):
    """The worst difference from the true head in right-over-left, as a complex logarithm."""
    band = (FREQUENCIES > 200) & (FREQUENCIES < 6500)
    found, true = (np.fft.rfft(h.responses(BETWEEN))[..., band] for h in (head, truth))
    return np.abs(np.log(found[:, 1] / found[:, 0] * true[:, 0] / true[:, 1])).max()


def cartesian(fields):
    fields["SourcePosition"] = 1.5 * unit_vectors(np.radians(GRID))


def delays_apart(fields):
    """Each response is trimmed by its own amount, and Data.Delay gives that back."""
    trims = np.random.default_rng(0).integers(0, 40, (len(GRID), 2))
    for index, trim in np.ndenumerate(trims):
        fields["Data.IR"][index] = np.roll(fields["Data.IR"][index], -trim)
    fields["Data.Delay"] = trims


def turned_listener(fields):
    fields["SourcePosition"][:, 0] += 90
    fields["ListenerView"] = [[0.0, 1, 0]]


def near_shell_too(fields):
    near = fields["SourcePosition"] * [1, 1, 0.2] + [5, 0, 0]
    fields["SourcePosition"] = np.concatenate([near, fields["SourcePosition"]])
    fields["Data.IR"] = np.concatenate([fields["Data.IR"] * [[3], [1]], fields["Data.IR"]])


def reversed_azimuths(fields):
    fields["SourcePosition"][:, 0] = -GRID[:, 0] % 360


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"rate": 16_000},
        {"rate": 44_100},
        {"rate": 96_000},
        {"change": cartesian, "kind": "cartesian"},
        {"change": delays_apart},
        {"change": turned_listener},
        {"change": near_shell_too},
        {"change": reversed_azimuths},
    ],
    ids=lambda form: getattr(form.get("change"), "__name__", str(form.get("rate"))),
)
def test_the_head_is_recovered_between_its_measurements(tmp_path, form):
    sofa = read_sofa(write_sofa(tmp_path / "head.sofa", **form))
    assert cue_error(sofa.head) < 0.06  # half a decibel, or three degrees of phase
    assert sofa.mirrored == (form.get("change") is reversed_azimuths)
    assert not sofa.has_room


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.pop("Data.IR"), "no Data.IR"),
        (lambda f: f.update({"Data.IR": f["Data.IR"][:, :1]}), "shape"),
        (lambda f: f.update({"Data.IR": f["Data.IR"][:, [0, 0]]}), "louder ear"),
        (lambda f: f.update({"Data.IR": f["Data.IR"] * np.nan}), "not numbers"),
        (lambda f: f.update({"Data.IR": f["Data.IR"] * 0}), "only 0 directions"),
        (lambda f: f.update({"Data.SamplingRate": [0]}), "sample rate"),
        (lambda f: f.update({"SourcePosition": f["SourcePosition"][:7]}), "Cannot read"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, change, message):
    with pytest.raises(SbmError, match=message):
        read_sofa(write_sofa(tmp_path / "head.sofa", rate=16_000, change=change))


@pytest.mark.parametrize("change", [lambda fields: None, reversed_azimuths])
def test_the_delay_tells_the_sides_of_a_bare_pair(tmp_path, change):
    pair = GeometricHead(HeadGeometry(np.array([[0, 0.05, 0], [0, -0.05, 0]])))
    sofa = read_sofa(write_sofa(tmp_path / "pair.sofa", head=pair, change=change))
    assert sofa.mirrored == (change is reversed_azimuths)
    assert cue_error(sofa.head, pair) < 0.06


def test_a_truncated_or_missing_file_is_refused(tmp_path):
    path = write_sofa(tmp_path / "head.sofa")
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(SbmError, match="Cannot read"):
        read_sofa(path)
    with pytest.raises(SbmError, match="no file"):
        read_sofa(tmp_path / "other.sofa")


@pytest.mark.parametrize(
    ("name", "mirrored", "has_room"),
    [
        ("brir_surrey/UniS_Anechoic_BRIR_16k.sofa", True, False),
        ("brir_surrey/UniS_Room_A_BRIR_16k.sofa", True, True),
        ("hrir_ari/hrtf_c_nh898.sofa", False, False),
    ],
)
def test_published_heads_hear_the_left_on_the_left(shared, name, mirrored, has_room):
    sofa = read_sofa(shared / "data" / name)
    left, right = sofa.head.responses(unit_vectors(np.radians([[42, 0]])))[0]
    assert (sofa.mirrored, sofa.has_room) == (mirrored, has_room)
    assert left.std() > 2 * right.std()
    assert np.abs(left).argmax() + 3 < np.abs(right).argmax()


def simulate(tmp_path, *flags, **form):
    sofa = write_sofa(tmp_path / "head.sofa", rate=16_000, **form)
    return main(["simulate", str(sofa), "-o", str(tmp_path / "set"), "--count", "12", *flags])


def test_simulate_covers_the_range_asked_for_with_the_sign_corrected(tmp_path, capsys, caplog):
    flags = "--azimuth", "-60", "40", "--elevation", "0", "20", "--rooms", "2"
    assert simulate(tmp_path, *flags, change=reversed_azimuths) == 0
    assert "reversed" in capsys.readouterr().err + caplog.text
    dataset = read_dataset(tmp_path / "set")
    labels = np.degrees([recording.labels[0] for recording in dataset.recordings])
    assert not dataset.in_pixels and dataset.noise_file
    np.testing.assert_allclose([labels.min(0), labels.max(0)], [[-60, 0], [40, 20]], atol=2)
    left, right = read_binaural(dataset.recordings[labels[:, 0].argmax()].path)
    assert left.std() > 1.2 * right.std()


def test_simulate_labels_pixels_given_a_camera(tmp_path):
    assert simulate(tmp_path, "--fov", "60", "--image-size", "320x240", "--rooms", "0") == 0
    dataset = read_dataset(tmp_path / "set")
    pixels = np.array([recording.labels[0] for recording in dataset.recordings])
    assert dataset.in_pixels and Camera.from_yaml(dataset.camera_file).size == (320, 240)
    assert (np.ptp(pixels, axis=0) > [300, 200]).all()


def test_a_head_measured_at_one_height_gives_no_other(tmp_path, capsys):
    ring = GRID[GRID[:, 1] == 0]
    assert simulate(tmp_path, "--elevation", "-10", "10", grid=ring) == 1
    assert "no measurements near" in capsys.readouterr().err
    assert simulate(tmp_path, grid=ring) == 0
    assert all(one.labels[0, 1] == 0 for one in read_dataset(tmp_path / "set").recordings)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--azimuth", "-170", "170"), "no measurements near"),
        (("--azimuth", "0", "360"), "not a range"),
        (("--azimuth", "nan", "10"), "not a range"),
        (("--distance", "180"), "out of range"),
        (("--rooms", "-1"), "out of range"),
    ],
)
def test_simulate_refuses_what_it_cannot_render(tmp_path, capsys, flags, message):
    assert simulate(tmp_path, *flags) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "set").exists()


def test_simulate_leaves_an_existing_folder_alone(tmp_path, capsys):
    (tmp_path / "set").mkdir()
    (tmp_path / "set" / "notes").write_text("mine")
    assert simulate(tmp_path) == 1
    assert "already exists" in capsys.readouterr().err
    assert [path.name for path in (tmp_path / "set").iterdir()] == ["notes"]


@pytest.mark.parametrize(
    ("slip", "flags", "remains"), [(1.5, (), 0), (1.5, ("--as-measured",), 1.5), (-6, (), -6)]
)
def test_a_small_slip_of_the_measuring_rig_is_taken_out(tmp_path, slip, flags, remains):
    def slipped(fields):
        fields["SourcePosition"][:, 0] += slip - np.degrees(own_front(AsymmetricHead()))

    narrow = "--azimuth", "-8", "8", "--elevation", "0", "0", "--rooms", "0"
    assert simulate(tmp_path, *narrow, *flags, change=slipped) == 0
    azimuths, phases = [], []
    for recording in read_dataset(tmp_path / "set").recordings:
        left, right = np.fft.rfft(read_binaural(recording.path))[:, 300:6000]
        azimuths.append(np.degrees(recording.labels[0, 0]))
        phases.append(np.cos(np.angle(right * left.conj())).mean())
    around = slice(np.argmax(phases) - 1, np.argmax(phases) + 2)
    curve, slope, _ = np.polyfit(azimuths[around], phases[around], 2)
    assert -slope / (2 * curve) == pytest.approx(remains, abs=0.3)
