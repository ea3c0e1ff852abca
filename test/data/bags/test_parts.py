"""All that is whole is given back, the rest is named, and no file changes."""

import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from support.bags import Recorder
from support.streams import START, cut, encode, joined, noise

from sbm_ros.data.bags.reading import read_bag

AUDIO = noise(5)
CHUNKS = cut(encode(AUDIO), 3200)


def saved(path, storage, compression=None, chunks=CHUNKS):
    """The storage file of a bag with no metadata.yaml."""
    recorder = Recorder(storage)
    recorder.audio("/audio_stamped", chunks)
    recorder.info("/audio_info", START)
    (recorder.save(path, compression) / "metadata.yaml").unlink()
    (file,) = path.iterdir()
    return file


def recovered(folder):
    """The share of the audio that is given back, once that is known to be exact."""

    def contents():
        return {file.name: file.read_bytes() for file in folder.iterdir()}

    before, audio = contents(), joined(list(read_bag(folder)))
    assert contents() == before and np.array_equal(audio, AUDIO[:, : audio.shape[1]])
    return audio.shape[1] / AUDIO.shape[1]


@pytest.mark.parametrize("share", [0.5, 0.7, 0.93])
@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        ("mcap", None),
        ("mcap", "STORAGE"),
        ("mcap", "MESSAGE"),
        ("mcap", "FILE"),
        ("sqlite3", None),
        ("sqlite3", "FILE"),
    ],
)
def test_a_file_that_is_cut_off(tmp_path, caplog, storage, compression, share):
    file = saved(tmp_path / "bag", storage, compression)
    os.truncate(file, int(share * file.stat().st_size))
    lost = 0.45 if compression in ("STORAGE", "FILE") else 0.15  # up to a block of Zstandard
    assert share - lost < recovered(file.parent) < 1
    assert caplog.text.count(f"{file.name} is ") == 1


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_compressed_parts_and_a_last_one_that_is_not_yet(tmp_path, caplog, storage):
    (folder := tmp_path / "bag").mkdir()
    for number, compression in enumerate(("FILE", "FILE", None)):
        chunks = CHUNKS[40 * number : 40 * number + 40]
        file = saved(tmp_path / f"run_{number + 8}", storage, compression, chunks)
        shutil.copy(file, folder)
    (folder / f"{file.name}.zstd").write_bytes(b"\x28\xb5\x2f\xfd")
    assert recovered(folder) == 1 and not caplog.text


@pytest.mark.parametrize("kept", [0, 60])
def test_messages_in_the_write_ahead_log(tmp_path, caplog, kept):
    with closing(sqlite3.connect(saved(tmp_path / "live", "sqlite3"))) as database:
        rows = database.execute("select * from messages where id > ?", [kept]).fetchall()
        database.executescript(
            f"delete from messages where id > {kept}; vacuum;"
            "pragma journal_mode=wal; pragma wal_autocheckpoint=0;"
        )
        database.executemany("insert into messages values (?, ?, ?, ?)", rows)
        database.commit()
        shutil.copytree(tmp_path / "live", tmp_path / "bag")
    assert recovered(tmp_path / "bag") == 1 and not caplog.text


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_definition_of_unknown_encoding_is_no_damage(tmp_path, caplog, storage):
    file = saved(tmp_path / "bag", storage)
    if storage == "mcap":
        file.write_bytes(file.read_bytes().replace(b"ros2msg", b"unknown"))
    else:
        with closing(sqlite3.connect(file)) as database:
            database.executescript("update message_definitions set encoding = 'unknown'")
    assert recovered(file.parent) == 1 and not caplog.text
