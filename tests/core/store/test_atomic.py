"""Replacing a file: while Windows has it open, and so that a power cut keeps the order."""

import os
from pathlib import Path

import pytest

from mdfund.store import atomic
from mdfund.store.atomic import remove, write_atomically


@pytest.fixture
def refusals(monkeypatch):
    """So many tries to rename or delete fail, as on Windows while another process reads the file."""
    left = []

    def refusing(change):
        def call(*arguments, **options):
            if left:
                raise PermissionError(13, left.pop())
            return change(*arguments, **options)

        return call

    monkeypatch.setattr(atomic, "_PAUSES", (0, 0, 0))
    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))
    return left


def test_a_reader_only_delays_a_change(tmp_path, refusals):
    path, previous = tmp_path / "new", tmp_path / "old"
    for text in "12":
        refusals += ["in use"] * 3
        write_atomically(path, text, previous)
    assert (previous.read_text(), path.read_text()) == ("1", "2")
    refusals += ["in use"] * 3
    remove(path)
    assert list(tmp_path.iterdir()) == [previous]


def test_a_reader_that_stays_gives_an_error_and_loses_nothing(tmp_path, refusals):
    write_atomically(tmp_path / "file", "1")
    refusals += ["in use"] * 4
    with pytest.raises(PermissionError):
        write_atomically(tmp_path / "file", "2")
    assert (tmp_path / "file").read_text() == "1"


def test_the_content_is_synced_before_the_new_name_and_the_folder_after_it(tmp_path, monkeypatch):
    path, synced = tmp_path / "file", []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file).st_ino, path.exists())))
    write_atomically(path, "1")
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_a_writer_that_wakes_late_cannot_reach_the_new_file(tmp_path):
    with (tmp_path / "file.partial").open("w") as suspended:
        write_atomically(tmp_path / "file", "new")
        suspended.write("old")
    assert (tmp_path / "file").read_text() == "new"
