import pytest


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.jsonl"


@pytest.fixture
def _skip_the_disk(monkeypatch):
    """test_journal.py is about the disk. The other tests need not wait for it."""
    monkeypatch.setattr("os.fsync", lambda _: None)
