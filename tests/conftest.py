import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

from ortd.cli import main
from ortd.lsl.confinement import confine

confine()  # Before any test can use LSL. Child processes inherit it.
_LIVE_A = {"predictions", "faults", "wires", "client", "own_classifier", "ttl", "rehearsal", "survival"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Live tests mostly wait, so two workers share them, beside two more that do all the computing."""
    for item in items:
        folder = item.path.parent.name
        offline = (
            "offline1" if folder in ("engine", "decode", "accumulators", "signal", "api") else "offline2"
        )
        is_live = folder in ("service", "lsl")
        live = "a" if item.path.stem.removeprefix("test_") in _LIVE_A else "b"
        item.add_marker(pytest.mark.xdist_group(live if is_live else offline))


def pytest_runtest_setup(item):
    threadpool_limits(1)
    is_offline = item.get_closest_marker("xdist_group").args[0].startswith("offline")
    if is_offline and hasattr(os, "nice") and "PYTEST_XDIST_WORKER" in os.environ:
        os.nice(max(0, 10 - os.nice(0)))  # Computing must not make the live tests miss their deadlines.


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("ORTD_TEST_DATA")
    if not folder:
        pytest.skip("ORTD_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture
def ortd(monkeypatch, capsys):
    """Run a command as a user would. `ortd.json` and `ortd.refuses` also check how it ends."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ortd", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ending.value.code, out=out, err=err)

    def as_json(*arguments):
        result = run(*arguments, "--json")
        assert result.code == 0, result.err
        return json.loads(result.out)

    def refuses(*arguments):
        result = run(*arguments)
        assert result.code == 2, result.out + result.err
        return result.err.splitlines()[-1]

    run.json, run.refuses = as_json, refuses
    return run
