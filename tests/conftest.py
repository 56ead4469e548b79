import gc

import pytest
from hypothesis import HealthCheck, Phase, settings

import spotlab

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # a seed has no simpler form to shrink to
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks through all that the libraries hold


@pytest.fixture
def template(tmp_path):
    """A scenario folder to edit."""
    spotlab.copy_template("five_bus", tmp_path / "case")
    return tmp_path / "case"


@pytest.fixture(scope="session")
def five_bus():
    return spotlab.simulate("five_bus", days=2)
