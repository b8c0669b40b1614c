import os
from dataclasses import replace

import pytest

from dashboard import autosave
from tests.towns import grid_town


@pytest.fixture
def tokens(work_folder):
    """Three pieces of work, the newest first."""
    made = [autosave.new_token() for _ in range(3)]
    for age, token in enumerate(made):
        autosave.save(token, replace(grid_town(), name=f"Town {age}"))
        os.utime(work_folder / f"{token}.edgesite", (1e9 - 100 * age,) * 2)
    return made


def names(tokens):
    return [autosave.load(token).name for token in tokens]


def no_links(*_):
    raise OSError(1, "Operation not permitted")


@pytest.mark.parametrize("link", [os.link, no_links])
def test_a_copy_is_listed_once_and_parts_from_its_source_when_saved(tokens, monkeypatch, link):
    monkeypatch.setattr(os, "link", link)
    copy = autosave.fork(tokens[1])
    assert names(autosave.recent(9)) == ["Town 0", "Town 1", "Town 2"]
    autosave.save(copy, replace(grid_town(), name="Changed"))
    assert names(autosave.recent(3)) == ["Changed", "Town 0", "Town 1"]


def test_the_oldest_work_goes_first_and_other_files_never(tokens, work_folder, monkeypatch):
    (work_folder / "mine.edgesite").write_bytes(b"put here by hand")
    monkeypatch.setattr(autosave, "MAX_FILES", 2)
    autosave.prune()
    assert autosave.recent(9) == tokens[:2]
    monkeypatch.setattr(autosave, "MAX_BYTES", 1)
    autosave.prune()
    assert {path.stem for path in work_folder.iterdir()} == {tokens[0], "mine"}


def test_work_is_listed_by_its_town_even_beside_a_damaged_file(tokens, work_folder):
    (work_folder / f"{tokens[1]}.edgesite").write_bytes(b"damaged")
    assert autosave.label(tokens[0]).startswith("Town 0")
    assert autosave.label(tokens[1]) == "Unreadable"
