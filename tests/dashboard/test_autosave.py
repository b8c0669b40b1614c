import os
import shutil
from dataclasses import replace
from pathlib import Path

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


def names():
    return [work.name for work in autosave.all_work()]


def test_the_copies_that_earlier_releases_made_are_listed_renamed_and_deleted_as_one(tokens, work_folder):
    def copy(source):
        for _ in range(20):
            shutil.copy2(source, work_folder / f"{autosave.new_token()}.edgesite")

    copy(Path(__file__).parents[1] / "data" / "version-1.edgesite")
    assert names() == ["Testville", "Town 0", "Town 1", "Town 2"]
    autosave.rename(autosave.all_work()[0].token, "Old")
    copy(work_folder / f"{tokens[1]}.edgesite")
    autosave.delete(tokens[1])
    assert names() == ["Old", "Town 0", "Town 2"]
    assert len(autosave.load(autosave.all_work()[0].token).kept) == 3


def test_on_a_teams_server_the_oldest_work_goes_first_and_other_files_never(tokens, work_folder, monkeypatch):
    (work_folder / "mine.edgesite").write_bytes(b"put here by hand")
    monkeypatch.setattr(autosave, "MAX_FILES", 2)
    autosave.prune()
    assert names() == ["Town 0", "Town 1"]
    monkeypatch.setattr(autosave, "MAX_BYTES", 1)
    autosave.prune()
    assert {path.stem for path in work_folder.iterdir()} == {tokens[0], "mine"}


def test_work_is_listed_by_its_town_even_beside_a_damaged_file(tokens, work_folder):
    (work_folder / f"{tokens[1]}.edgesite").write_bytes(b"damaged")
    assert names() == ["Unreadable", "Town 0", "Town 2"]
