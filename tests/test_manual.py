"""The manual's examples run, and so does the paper's case study."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RELEASED = sorted((ROOT / "tests/fixtures/manual-0.1.0").glob("*.md"))  # its examples, never to be edited
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_script(folder, *arguments):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    line, variables = [sys.executable, *arguments], os.environ | {"PATH": path}
    done = subprocess.run(line, cwd=folder, env=variables, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_examples(pages, folder):
    """Each page in a folder and a namespace of its own, and all in one process."""
    shell = "__import__('subprocess').run(['bash', '-ec', {!r}], check=True)"
    lines = ["import os, runpy"]
    for page in pages:
        steps = [
            code if language == "python" else shell.format(code) for language, code in BLOCK.findall(page.read_text())
        ]
        (folder / page.stem).mkdir()
        (folder / page.stem / "page.py").write_text("\n".join(steps))
        lines.append(f"os.chdir({str(folder / page.stem)!r}); runpy.run_path('page.py', run_name='__main__')")
    assert run_script(folder, "-c", "\n".join([*lines, "print('the end')"])).endswith("the end\n")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_a_pages_examples_run_in_order(page, tmp_path):
    run_examples([page], tmp_path)


@pytest.mark.slow
def test_the_released_manuals_examples_still_run(tmp_path):
    assert len(RELEASED) == 7
    run_examples(RELEASED, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_name_headings_that_exist(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], target


@pytest.mark.slow
def test_the_papers_case_studies_draw_every_figure(tmp_path):
    printed = run_script(tmp_path, ROOT / "examples" / "paper_case_studies.py", "--out", "paper")
    assert {file.name for file in (tmp_path / "paper").glob("*.png")} == {f"figure-{n:02}.png" for n in range(5, 14)}
    assert "synthetic" in printed
    assert float(re.search(r"differ by at most ([\d.]+)%", printed)[1]) < 1
