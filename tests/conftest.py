import pytest
import studies


@pytest.fixture
def study(tmp_path):
    return studies.example(tmp_path, data__cut=None)


@pytest.fixture
def after_look(study):
    studies.run(study, "1990-06-30")
    return study
