import json
import os
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

from ortd.cli import main
from ortd.lsl.confinement import confine

confine()  # Before any test can use LSL. Child processes inherit it.
#: More workers than this would spend longer starting than they save.
MOST_WORKERS = 8


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """Tests marked `live` mostly wait, so a core carries two of them. The others compute."""
    n_cores = os.cpu_count() or 1
    only_live = config.getoption("markexpr") == "live"
    return min(MOST_WORKERS, 2 * n_cores if only_live else n_cores + 1)


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "real_data" in item.fixturenames and not item.get_closest_marker("live"):
            item.add_marker(pytest.mark.slow)
    yield  # The tests are now chosen by their marks.
    # The service's tests wait in real time, so they begin first, while others still have work for the cores.
    n_tests = Counter(item.path for item in items)
    items.sort(key=lambda item: (item.path.parent.name != "service", -n_tests[item.path]))


def pytest_runtest_setup(item):
    threadpool_limits(1)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("ORTD_TEST_DATA")
    if not folder:
        pytest.skip("ORTD_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture
def link():
    """Makes a symbolic link, or skips the test on a system that makes none."""

    def make(name, target):
        with suppress(OSError):
            name.symlink_to(target)
        if not name.is_symlink():
            pytest.skip("needs symbolic links, which Wine lacks and Windows keeps for administrators")

    return make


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
