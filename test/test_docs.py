"""The manual's examples run, and its links lead somewhere."""

import re
import shlex

import pytest
from helpers import ROOT, command, refused, trip

import legged_aghf as la

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


(GAP,) = blocks(ROOT / "docs" / "walkthroughs.md", "yaml")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert "[" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    "line", re.findall(r"^legged-aghf (.*)", "".join(b for page in PAGES for b in blocks(page, "sh")), re.MULTILINE)
)
def test_commands_run(line, tmp_path):
    (tmp_path / "gap.yaml").write_text(GAP)
    run = command(*shlex.split(line), cwd=tmp_path)
    assert run.returncode == 0, run.stderr


def test_the_walk_through_of_a_leap_is_refused_without_leaps(tmp_path):
    (tmp_path / "gap.yaml").write_text(GAP.replace("leaps: true", ""))
    with refused("infeasible", "gap", "leaps"):
        la.plan(la.load_scenario(tmp_path / "gap.yaml"))


def test_the_example_files_plan(tmp_path):
    for name, text in zip(("scenario.yaml", "robot.yaml"), blocks(ROOT / "docs" / "files.md", "yaml"), strict=True):
        (tmp_path / name).write_text(text)
    assert la.plan(la.load_scenario(tmp_path / "scenario.yaml")).joints
    assert la.plan(trip(la.load_robot(tmp_path / "robot.yaml"), gait="walk")).legs == ("left", "right")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_manual_names_the_whole_api():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in la.__all__ if f"`{name}" not in manual] == []
