"""Every public function says what it returns, and has an example that runs as it is written."""

import doctest
import inspect
import re

import pytest

import seisdask as sd
from seisdask.core.methods import all_methods

FUNCTIONS = {method.name: method.function for method in all_methods()}
FUNCTIONS |= {
    name: getattr(sd, name) for name in sd.__all__ if inspect.isfunction(getattr(sd, name))
}
ORDER = ["Parameters", "Returns", "Yields", "Raises", "Notes", "References", "Examples"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_docstring_has_its_sections_and_its_example_runs(name, tmp_path, monkeypatch):
    text = inspect.getdoc(FUNCTIONS[name])
    sections = re.findall(r"^(\w+)\n-+$", text, re.MULTILINE)
    assert sections == [title for title in ORDER if title in sections]
    assert {"Returns", "Yields"} & {*sections}
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert any(f"sd.{name}(" in step.source for step in example.examples)
    assert any(step.want for step in example.examples), "the example must show a result"
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)
