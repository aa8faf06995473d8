import pytest

import flows
from sweeps.grid import batch
from tests.fixtures import faulty_worker
from tests.fixtures.processes import Processes
from tests.fixtures.stores import rewrite


@pytest.fixture
def start(tmp_path):
    with Processes(tmp_path) as processes:
        yield processes


@pytest.fixture
def solved(monkeypatch):
    """The cells that runs in this process have solved."""
    cells, evaluate = [], batch.evaluate

    def counting(period, some):
        cells.extend(some if period.days > 1 else [])
        return evaluate(period, some)

    monkeypatch.setattr(batch, "evaluate", counting)
    return cells


@pytest.fixture
def wide_study(study_file):
    """Sixty cells."""
    rewrite(study_file, "duration = [2]", "duration = [1, 2, 4]\nefficiency = [0.8, 0.85, 0.9, 0.95]")
    return study_file


@pytest.fixture
def undisturbed(wide_study, tmp_path):
    return flows.run(wide_study, tmp_path / "undisturbed", quiet=True)


@pytest.fixture
def faulty():
    """The environment that gives Dask workers the faults of `faulty_worker`."""
    return {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([faulty_worker.__file__])}


@pytest.fixture(autouse=True)
def no_report(request, monkeypatch):
    """Drawing the report takes longer than these sweeps, so runs in this process skip it unless they ask."""
    if "with_report" not in request.fixturenames:
        monkeypatch.setattr("flows.report.write_report", lambda *arguments: "")


@pytest.fixture
def with_report():
    """See `no_report`."""
