import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from ortd.cli import main
from ortd.lsl.confinement import confine

confine()  # Before any test can use LSL. Child processes inherit it.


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
