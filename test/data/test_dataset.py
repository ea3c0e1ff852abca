"""Label files as people and spreadsheets save them."""

import numpy as np
import pytest

from sbm_ros.core.errors import SbmError
from sbm_ros.data.dataset import read_dataset, write_labels

PIXELS = [[12.5, 300.25], [640.0, 7.0]]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "Recorded").mkdir()
    for name in ("a.wav", "é b.wav", "Recorded/1.wav", "Recorded/2.wav"):
        (tmp_path / name).touch()
    return tmp_path


def read(folder, text, name="labels.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return read_dataset(folder)


def labels(dataset):
    return [recording.labels.ravel().tolist() for recording in dataset.recordings]


@pytest.mark.parametrize("seed", range(60))
def test_any_way_of_saving_gives_the_same_labels(folder, seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    corpus = seed % 3 == 0
    names = ["1", "2"] if corpus else ["a.wav", "é b.wav"]
    values = np.round(rng.uniform(0, 1900, (2, 2)), pick(1, 2, 4))
    delimiter = pick(",", ";", "\t")
    mark = pick(".", ",")
    quote = '"' if mark == delimiter else pick("", '"')
    rows = [
        [name, *(str(value).replace(".", mark) for value in row)]
        for name, row in zip(names, values, strict=True)
    ]
    if corpus:
        rows = pick([], [["2"], ["3"]], [["k", "u", "v"]]) + rows
    else:
        case = pick(str.lower, str.upper, str.title)
        table = [[case(name) for name in ("file", "u", "v", "note")], *([*r, "ok"] for r in rows)]
        order = rng.permutation(4)
        rows = [[row[column] for column in order] for row in table]
    lines = pick([], ["Calibration of the head, room 2"], [f"sep={delimiter}"], ["# notes", ""])
    for row in rows:
        cells = (delimiter + pick("", " ")).join(f"{quote}{cell}{quote}" for cell in row)
        lines += [cells + pick("", delimiter), *pick([], [], [""], [delimiter * 2])]
    text = pick("\n", "\r\n", "\r").join(lines)
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")

    dataset = read(folder, text, "pixel_positions" if corpus else "labels.csv", encoding)

    assert labels(dataset) == values.tolist() and dataset.in_pixels
    files = [f"Recorded/{name}.wav" if corpus else name for name in names]
    assert [recording.path for recording in dataset.recordings] == [folder / f for f in files]


@pytest.mark.parametrize(
    "text",
    [
        "2\n3\n1\t12.50\t300.25\t\n2\t640\t7\t\n",
        "1 12.5   300.25\n  2 640 7",
        "1.000e+00 1.25e+01 3.0025e+02\n2.000e+00 6.4e+02 7e0\n",
        "1 12,5 300,25\n2 640,0 7,0",
        "V;K;U\n300,25;1;12,5\n7;2;640\n",
    ],
)
def test_pixel_positions(folder, text):
    assert labels(read(folder, text, "pixel_positions")) == PIXELS


def test_a_wrong_row_count_is_logged(folder, caplog):
    assert labels(read(folder, "5\n3\n1\t12.5\t300.25\n", "pixel_positions")) == PIXELS[:1]
    assert "announces 5 rows and holds 1" in caplog.text


def test_angles_become_radians(folder):
    text = "File;Elevation (deg);Azimuth (°)\nRecorded\\1.wav;\u221210;30°\na;5,5;350\n"
    dataset = read(folder, text)
    assert not dataset.in_pixels
    np.testing.assert_allclose(np.degrees(labels(dataset)), [[30, -10], [-10, 5.5]])


@pytest.mark.parametrize("note", ['"moved,\nthen redone"', '"unclosed', '5" speaker'])
def test_quotes_in_a_note_lose_no_row(folder, note):
    assert labels(read(folder, f"file,u,v,note\n1,12.5,300.25,{note}\n2,640,7,{note}\n")) == PIXELS


def test_a_pair_set(folder):
    dataset = read(folder, "file,u1,u2,v1,v2\na.wav,1,3,2,4\n", "truth.csv")
    assert dataset.recordings[0].labels.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("file,u,v\na.wav,1.234,7\n", 1.234),
        ("file;u;v\na.wav;1,234;7,5\n", 1.234),
        ('file,u,v\na.wav,"1,234.5",7\n', 1234.5),
        ("file;u;v\na.wav;1.234,5;7\n", 1234.5),
    ],
)
def test_numbers_whose_marks_are_clear(folder, text, expected):
    assert labels(read(folder, text))[0][0] == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("file,u,v\n", "no labels"),
        ("a.wav,1,2\n", "no header"),
        ("file,azimuth,elevation\na.wav,1,2\n", "azimuth_deg"),
        ("file,u,u,v\na.wav,1,2,3\n", "more than one column u"),
        ("file,u1,v1,u2\na.wav,1,2,3\n", "no column v2"),
        ("file,u,v\n\na.wav,1\n", "line 3: v is missing"),
        ("file,u,v\n,1,2\n", "line 2: no file"),
        ("file,u,v\na.wav,nan,2\n", "u is 'nan'"),
        ("file,u,v\na.wav,1e999,2\n", "u is '1e999'"),
        ("file,u,v\na.wav,1,5,2,5\n", "5 values for 3 columns"),
        ('file,u,v\na.wav,"1,234",7\n', "decimals or thousands"),
        ("file;u;v\na.wav;1.234;7,5\n", "decimals or thousands"),
        ("file;u;v\na.wav;1.234;7\n", "decimals or thousands"),
        ("file,azimuth_deg,elevation_deg\na.wav,0,120\n", "elevation_deg is 120"),
        ("file,u,v\na.wav,1,2\na.wav,1,3\n", "lines 2 and 3"),
        ("file,u,v\na.wav,1,2\nb.wav,1,2\nc.wav,1,2\n", r"line 3: .*b\.wav does not .* 1 more"),
        ("file,u,v\n" + "x" * 300 + ",1,2\n", "has no file"),
        ("PK\x03\x04", "Save it as CSV"),
    ],
)
def test_bad_labels(folder, text, words):
    with pytest.raises(SbmError, match=words):
        read(folder, text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("7\t1\t2\n", r"Recorded/7\.wav does not exist"),
        ("1\t12.5\n2\t640\t7\n", "neither a row"),
        ("1\t12.5\t3\n2\t640\n", "line 2: v is missing"),
        ("id v u\n1 2 3\n", "does not name the columns"),
    ],
)
def test_bad_pixel_positions(folder, text, words):
    with pytest.raises(SbmError, match=words):
        read(folder, text, "pixel_positions")


def test_an_oversized_table_is_not_read(folder):
    with (folder / "labels.csv").open("wb") as file:
        file.truncate(1 << 33)
    with pytest.raises(SbmError, match="limit of 32 MiB"):
        read_dataset(folder)


def test_the_wrong_folder_lists_the_right_ones(folder):
    write_labels(folder / "noise", [], in_pixels=True)
    with pytest.raises(SbmError, match=f"data sets in it: {folder / 'noise'}"):
        read_dataset(folder)


@pytest.mark.parametrize("in_pixels", [True, False])
def test_written_labels_read_back_with_the_files_beside_them(folder, in_pixels):
    write_labels(folder, [("é b.wav", (0.5, -0.25))], in_pixels=in_pixels)
    (folder / "silence.wav").touch()
    dataset = read_dataset(folder)
    np.testing.assert_allclose(labels(dataset), [[0.5, -0.25]], atol=1e-5)
    assert dataset.in_pixels == in_pixels
    assert (dataset.noise_file, dataset.camera_file) == (folder / "silence.wav", None)
