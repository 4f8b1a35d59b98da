import os

import pytest


@pytest.fixture(autouse=True)
def _no_waiting_for_the_disk(monkeypatch):
    """These runs are so short that syncing their checkpoints would take much of their time."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
