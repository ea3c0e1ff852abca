import io
import json
import subprocess
import sys
import tracemalloc
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.ears import GRID, examples, hear, hiss

import sbm_ros
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.localization import model_file
from sbm_ros.localization.locate import localize
from sbm_ros.localization.model import METHODS
from sbm_ros.localization.model_file import load_model, save_model
from sbm_ros.output.json_lines import source_json
from sbm_ros.training.trainer import train_examples

CAMERA = Camera(640, 480, Camera.from_fov(50, 640, 480).matrix, np.array([-0.1, 0.02]))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Each method's model and its file, made when first asked for."""
    folder, made = tmp_path_factory.mktemp("models"), {}

    def get(method):
        if method not in made:
            recordings = examples(GRID[::3])
            made[method] = train_examples(
                recordings, method=method, camera=CAMERA, noise=hiss(8000)
            )
            save_model(made[method], folder / method)
        return made[method], folder / method

    return get


def altered(source, path, **changes):
    """A copy of a model with some entries replaced, or removed where the new value is None."""
    with np.load(source) as stored:
        entries = dict(stored) | changes
    np.savez(path, **{name: entry for name, entry in entries.items() if entry is not None})
    return path


@pytest.mark.parametrize("method", METHODS)
def test_a_loaded_model_is_the_saved_one(saved, method):
    model, path = saved(method)
    loaded = load_model(path)
    assert model.report.findings
    for name in ("method", "settings", "camera", "report"):
        assert getattr(loaded, name) == getattr(model, name)
    np.testing.assert_array_equal(loaded.calibrated, model.calibrated)
    audio = hear((8, 3), seed=98) + hear((-9, -3), seed=99)
    for count in (1, 2):
        before, after = (
            [source_json(s) for s in localize(m, audio, count)] for m in (model, loaded)
        )
        assert before == after != []


def test_a_failed_save_keeps_the_old_file(saved, tmp_path):
    model, _ = saved("phat")
    path = tmp_path / "model.npz"
    path.write_bytes(b"old")
    with pytest.raises(SbmError, match="NaN"):
        save_model(replace(model, calibrated=np.full((2, 2), np.nan)), path)
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("model.npz", b"old")]


def test_what_is_not_a_model_is_refused(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "text").write_text("file,u,v\n")
    np.save(tmp_path / "array.npy", np.zeros(3))
    np.savez(tmp_path / "other.npz", weights=np.zeros(3))
    for name, message in {
        "absent": "does not exist",
        ".": "is not a file",
        "empty": "is empty",
        "text": "not a model",
        "array.npy": "not a model",
        "other.npz": "not a model",
    }.items():
        with pytest.raises(SbmError, match=f"{message}.*sbm train"):
            load_model(tmp_path / name)


@pytest.mark.parametrize("kept", [2, 100, 3000, -1])
def test_a_truncated_model_is_refused(saved, tmp_path, kept):
    (tmp_path / "cut").write_bytes(saved("phat")[1].read_bytes()[:kept])
    with pytest.raises(SbmError, match="truncated"):
        load_model(tmp_path / "cut")


def test_a_changed_byte_is_refused_or_changes_nothing(saved, tmp_path):
    model, path = saved("phat")
    original, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for position in rng.choice(len(original), 300, replace=False):
        damaged = bytearray(original)
        damaged[position] ^= int(rng.integers(1, 256))
        (tmp_path / "damaged").write_bytes(damaged)
        try:
            loaded = load_model(tmp_path / "damaged")
        except SbmError:
            refused += 1
        else:
            np.testing.assert_array_equal(loaded.mapping.azimuths, model.mapping.azimuths)
            np.testing.assert_array_equal(loaded.noise_floor, model.noise_floor)
    assert refused > 200


def test_a_later_format_is_refused_whatever_it_holds(tmp_path):
    np.savez(tmp_path / "new.npz", sbm_model_format=4, names=np.array(["a"]))
    with pytest.raises(SbmError, match=r"later format 4.*Upgrade"):
        load_model(tmp_path / "new.npz")


@pytest.mark.parametrize("method", [*METHODS, "default, format 1"])
@pytest.mark.parametrize("fault", ["missing", "nan", "short", "extra axis"])
def test_a_fault_in_any_array_is_refused(saved, tmp_path, method, fault):
    path = saved(method)[1] if method in METHODS else Path(__file__).parent / "format_1/default.npz"
    with np.load(path) as stored:
        entries = dict(stored)
    for name, array in entries.items():
        bad = {
            "missing": None,
            "nan": np.full(array.shape if array.size else 1, np.nan, np.float32),
            "short": np.atleast_1d(array)[..., :-1],
            "extra axis": np.stack([array, array]),
        }[fault]
        with pytest.raises(SbmError, match=r"damaged|not a model"):
            load_model(altered(path, tmp_path / "bad.npz", **{name: bad}))
            pytest.fail(f"{name} was accepted")


@pytest.mark.parametrize(
    "change",
    [
        {"method": "music"},
        {"method": ["paper"]},
        {"settings": {"window": 2**30, "hop": 2**28, "gate_db": 0}},
        {"settings": {"window": 1024, "hop": 0, "gate_db": 0}},
        {"settings": {"window": 1024, "hop": 128, "gate_db": float("nan")}},
        {"camera": {"width": 0, "height": 1, "matrix": [], "distortion": [], "model": ""}},
        {"report": None},
    ],
)
def test_a_wrong_description_is_refused(saved, tmp_path, change):
    path = saved("paper")[1]
    with np.load(path) as stored:
        text = json.dumps(json.loads(stored["description"].tobytes()) | change)
    description = np.frombuffer(text.encode(), np.uint8)
    with pytest.raises(SbmError, match=r"damaged|unknown method"):
        load_model(altered(path, tmp_path / "bad.npz", description=description))


def test_pickled_objects_are_refused(saved, tmp_path):
    path = altered(saved("phat")[1], tmp_path / "bad.npz", calibrated=np.array([{}], object))
    with pytest.raises(SbmError, match="does not hold numbers"):
        load_model(path)


def test_sizes_are_refused_before_memory_is_taken(saved, tmp_path, monkeypatch):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**8,)}
    )
    with zipfile.ZipFile(altered(saved("phat")[1], tmp_path / "claims.npz"), "a") as claims:
        claims.writestr("mapping.more.npy", header.getvalue())
    np.savez_compressed(tmp_path / "packed.npz", sbm_model_format=1, zeros=np.zeros(2**20))
    np.savez(tmp_path / "many.npz", sbm_model_format=1, **{f"a{i}": 0 for i in range(300)})
    monkeypatch.setattr(model_file, "MAX_BYTES", 2**22)
    tracemalloc.start()
    for name, message in (("claims", "its size"), ("packed", "8 MiB"), ("many", "301 arrays")):
        with pytest.raises(SbmError, match=message):
            load_model(tmp_path / f"{name}.npz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21


def test_loading_imports_nothing_heavy(saved):
    script = (
        "import sys; from sbm_ros.localization.model_file import load_model;"
        f"load_model({str(saved('default')[1])!r}); print(*sys.modules)"
    )
    root = Path(sbm_ros.__file__).parents[1]
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True).split()
    heavy = {"cv2", "av", "h5py", "soundfile", "matplotlib", "yaml", "scipy.signal", "rclpy"}
    assert "sbm_ros.core.camera" in loaded
    assert not heavy & set(loaded)


@pytest.mark.parametrize(
    ("name", "entry", "words"),
    [
        ("steering", None, "lacks"),
        ("steering", np.zeros((0, 2, 64, 2)), "unit vectors"),
        ("steering", np.zeros((1, 3, 64, 2)), "unit vectors"),
        ("steering", np.ones((1, 2, 64, 2)), "unit vectors"),
        ("misfit_db", np.array(3.0), "every sound"),
    ],
)
def test_a_damaged_own_voice_is_refused(tmp_path, name, entry, words):
    stored = Path(__file__).parent / "format_2/phat.npz"
    with pytest.raises(SbmError, match=words):
        load_model(altered(stored, tmp_path / "bad.npz", **{f"own_voice.{name}": entry}))
