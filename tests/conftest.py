import pytest

from benchmarks import cases


@pytest.fixture(scope="session")
def case():
    """Load a published case by name, or skip where the cases are absent."""
    if not cases.FOLDER.is_dir():
        pytest.skip(cases.ABSENT)
    return cases.load
