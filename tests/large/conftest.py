import pytest
from tustin._large import blocks


@pytest.fixture
def small_blocks(monkeypatch):
    """So that a short signal takes several."""
    monkeypatch.setattr(blocks, "BLOCK", 30_000)
