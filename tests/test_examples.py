"""Every docstring's example runs as it stands, and whatever goes into a model has one."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import riskopt as ro
from riskopt.values import Value

PACKAGE = Path(ro.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): text
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in (text := path.read_text("utf-8"))
}


@pytest.mark.parametrize("module", SOURCES)
def test_examples_run_with_nothing_imported(module, new_user):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(import_module(module), globs={}):
        runner.run(example)
    failed, tried = runner.summarize(verbose=False)
    assert (failed, tried) == (0, SOURCES[module].count(">>> "))


def test_examples_have_the_heading_that_the_site_shows_as_code():
    assert [name for name, text in SOURCES.items() if re.search(r"Example:\s+>>>", text)] == []


def test_every_term_model_factor_and_estimator_has_an_example():
    public = [getattr(ro, name) for name in ro.__all__]
    wanted = [each for each in public if inspect.isclass(each) and issubclass(each, Value)]
    for package in (ro.models, ro.factors, ro.estimators):
        wanted += [getattr(package, name) for name in package.__all__]
    assert {ro.Variance, ro.Model, ro.models.gmv, ro.factors.PCA} <= set(wanted)
    assert [each.__name__ for each in wanted if ">>> " not in each.__doc__] == []
