"""Everything that a user can call has a numpydoc docstring, and its example runs."""

import doctest
import inspect
from contextlib import chdir

import pytest
from matplotlib import pyplot

import ortd
from ortd.cli import app
from tools.service_process import ServiceProcess

#: The files that the examples read, and the commands that write them.
FILES = [
    "simulate day1_raw.fif --trials 50 --channels 8 --sfreq 200 --pause 1 --effect 2",
    "simulate day2_raw.fif --trials 20 --channels 8 --sfreq 200 --pause 1 --effect 2 --seed 1",
    "libet simulate --trials 40 --recording waits_raw.fif",
    *(f"libet simulate --trials 14 --seed {seed} --recording study/p{seed}_raw.fif" for seed in (1, 2, 3)),
]


def public_callables():
    """By their dotted names. A class's own constructor is described by the class."""
    found = {}
    for module in (ortd, ortd.accumulators):
        for name in module.__all__:
            member = getattr(module, name)
            if callable(member):
                found[f"{module.__name__}.{name}"] = member
            if not inspect.isclass(member):
                continue
            for method_name, method in inspect.getmembers(member, inspect.isfunction):
                if method.__module__.startswith("ortd.") and not method_name.startswith("_"):
                    found[f"{module.__name__}.{name}.{method_name}"] = method
    return found


CALLABLES = public_callables()
#: Users get these from a function, and never build one.
NEVER_BUILT = (ortd.Result, ortd.LibetResult, ortd.LibetGroupResult, ortd.Model, ortd.OrtdError)


@pytest.mark.parametrize("name", CALLABLES)
def test_its_parameters_are_described_and_it_has_an_example(name):
    member = CALLABLES[name]
    docscrape = pytest.importorskip("numpydoc.docscrape", reason="numpydoc is not installed")
    sections = docscrape.NumpyDocString(inspect.getdoc(member) or "")
    assert any(sections["Summary"]) and sections["Examples"]
    if member not in NEVER_BUILT:
        described = {each.strip("* \\") for entry in sections["Parameters"] for each in entry.name.split(",")}
        assert described == set(inspect.signature(member).parameters) - {"self"}


@pytest.fixture(scope="module")
def folder_with_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    (folder / "study").mkdir()
    with chdir(folder):
        for command in FILES:
            app(command.split(), standalone_mode=False)
    return folder


@pytest.fixture(scope="module")
def evaluate_once():
    """Most examples begin with the same few evaluations of files that do not change. Each is made once."""
    evaluate, results = ortd.evaluate_libet, {}

    def remembered(*arguments, **options):
        call = repr((arguments, options))
        if call not in results:
            results[call] = evaluate(*arguments, **options)
        return results[call]

    return remembered


@pytest.fixture(scope="module")
def service():
    """With no signal, it answers each trial at its deadline."""
    with ServiceProcess("--set", "task.go_after=0.6") as running:
        yield running


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:ortd answers slowly", "ignore:ortd at .* raises no alarms")
@pytest.mark.parametrize("name", CALLABLES)
def test_its_example_runs(name, request, monkeypatch, evaluate_once):
    monkeypatch.setattr(ortd, "evaluate_libet", evaluate_once)
    text = inspect.getdoc(CALLABLES[name]) or ""
    if "_raw.fif" in text or '"study"' in text:
        monkeypatch.chdir(request.getfixturevalue("folder_with_files"))
    names = {"url": request.getfixturevalue("service").url} if name.startswith("ortd.Client") else {}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    assert example.examples
    failures = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed
    pyplot.close("all")
    assert not failures
