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
#: Folders of slow tests go first, so that no worker is left alone with one at the end.
_ORDER = ("a", "b", "accumulators", "evaluate", "api", "decode", "engine", "cli", "onset")


def _group(item):
    if item.path.parent.name in ("service", "lsl"):
        return "a" if item.path.stem.removeprefix("test_") in _LIVE_A else "b"
    return f"{item.path.parent.name}.{item.path.stem}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Live tests mostly wait, so two workers share them. The others compute, a file at a time."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group(item)))
    ranks = {name: rank for rank, name in enumerate(_ORDER)}
    items.sort(key=lambda item: ranks.get(_group(item).partition(".")[0], len(ranks)))


def pytest_runtest_setup(item):
    threadpool_limits(1)
    is_offline = _group(item) not in ("a", "b")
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
