import pytest

from support.commands import Study


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    study = Study.create(tmp_path_factory.mktemp("pipeline") / "my study")
    study.output = study.snakemake()
    return study


@pytest.fixture
def study(finished, tmp_path):
    """The finished study, moved to another folder."""
    return finished.copy_to(tmp_path / "moved study")
