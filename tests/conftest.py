"""Fixtures for what lies outside the repository, and the rule that CI skips nothing."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder that holds gaslib/ and national-grid/."""
    folder = os.environ.get("GASCHANCE_DATA")
    if not folder:
        pytest.skip("set GASCHANCE_DATA to the folder that holds gaslib/ and national-grid/")
    return Path(folder)


@pytest.fixture(scope="session")
def stock_solver():
    """Pyomo's own cyipopt solver, which needs the PyNumero ASL library."""
    import pyomo.environ as pyo
    from pyomo.contrib.pynumero.asl import AmplInterface

    if not AmplInterface.available():
        pytest.skip("the PyNumero ASL library is not built; see docs/installation.md")
    return pyo.SolverFactory("cyipopt")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"no test may skip in CI: {report.longrepr}"
    return report
