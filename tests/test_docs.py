"""Every snippet of the manual and the README runs, once, with only the names that its page imports."""

import doctest
import re
from pathlib import Path

import pytest

import control_fde as fde

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("docs/*.rst"), *ROOT.glob("docs/*.inc")])
README = (ROOT / "README.md").read_text(encoding="utf-8")
PYTHON_BLOCK = re.compile(
    r"^( *)\.\. (?:plot::|code(?:-block)?:: *py\w*).*\n((?:\1 +.*\n|\n)*)", re.MULTILINE
)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_snippets_of_a_page_print_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    for block in PYTHON_BLOCK.finditer(text):
        assert ">>>" in block[2], f"without prompts this block would go untested:\n{block[0]}"
    snippets = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    report = []
    if runner.run(snippets, out=report.append).failed:
        pytest.fail("".join(report), pytrace=False)


def test_the_readme_example_runs_as_printed_and_ends_in_a_named_fault(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    examples, names = re.findall(r"```python\n(.*?)```", README, re.DOTALL), {}
    for example in examples:
        exec(compile(example, "README.md", "exec"), names)
    assert len([line for line in examples[0].splitlines() if line]) <= 10
    assert 30 < names["response"].alarm_intervals[0][0] < 40
    assert (tmp_path / "alarm.png").stat().st_size > 0
    assert re.findall(r"```text\n(.*?)```", README, re.DOTALL) == [capsys.readouterr().out]


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\(docs/(\w+)\.rst\)", README))
    assert {page.stem for page in PAGES if page.suffix == ".rst"} - {"index"} <= linked


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
    documented = re.findall(r"auto(?:class|function|exception|module):: (?:control_fde\.)?(\w+)", text)
    assert sorted(documented) == sorted(fde.__all__)
