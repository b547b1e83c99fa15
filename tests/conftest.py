import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NO_DATA = "the real data is not in ../shared/data"

settings.register_profile(
    "knockon", derandomize=True, deadline=None, max_examples=50, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("knockon")


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip(NO_DATA)
    return DATA


@pytest.fixture(scope="session")
def models(tmp_path_factory):
    """A models folder trained on the first four simulated days, 2 to 5 March 2026. Do not write to it."""
    from knockon_offline.history import History
    from knockon_offline.simulator import simulate
    from knockon_offline.training import train
    from knockon_stream.models.store import ModelStore

    folder = tmp_path_factory.mktemp("models")
    train(History.of(simulate(4).history), ModelStore(folder, "default"))
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skip is a failure, unless all that is missing is the real data."""
    report = yield
    if report.skipped and os.environ.get("CI") and NO_DATA not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report
