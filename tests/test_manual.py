"""Every example in the README and the manual runs, page by page, in an empty folder."""

import ast
import re
import runpy
import shlex
from pathlib import Path

import forked
import nbformat
import pytest
from helpers import TESTS, cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
SMALLER = {
    r"--horizon 1e[5-9]": "--horizon 2000",
    r"--steps [\de_]+": "--steps 512 --seeds 2",
    r"total_timesteps=[\d_]+": "total_timesteps=512",
    r"trials([ =])100\b": r"trials\g<1>20",
    r"(expertenv (scorecard|stress) .*)": r"\1 --jobs 1",
    r"(expertenv\.(scorecard|stress)\(.*)\)": r"\1, jobs=1)",
    r"(expertenv reproduce .*)": r"\1 --quick --only buckets",
}
SMALLER_IN_NOTEBOOKS = {
    r"total_timesteps=[\d_]+": "total_timesteps=512",
    r"[12]00_000": "5000",
    r"seeds=(5|20)\b": "seeds=2",
    r'"seeds": 20': '"seeds": 2',
    r"\[50_000, 400_000\]": "[500, 4000]",
    r"range\(100, 120\)": "2",
    r"trials=40": "trials=20",
    r'trials=\["needle", ': "trials=[",
}


def smaller(code, sizes):
    for long, short in sizes.items():
        code = re.sub(long, short, code)
    return code


def examples(page):
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE):
        yield language, smaller(code, SMALLER).replace("\\\n", "")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.name != "CONTRIBUTING.md" and any(examples(page))],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path):
    # One process runs the page, so that later examples see the names and the files of earlier ones.
    script = [f"import sys; sys.path.append({str(TESTS)!r}); from helpers import cli as _cli"]
    for language, code in examples(page):
        if language == "python":
            script.append(code)
        elif named := re.match(r"# (\w+\.\w+)\n", code):
            (tmp_path / named[1]).write_text(code)
        elif language == "sh":
            commands = (shlex.split(line, comments=True) for line in code.splitlines() if line.startswith("expertenv "))
            script += [f"assert not (_done := _cli(*{command[1:]})).returncode, _done.stderr" for command in commands]
    (tmp_path / "_page.py").write_text("\n".join(script))
    done = forked.script("_page.py", cwd=tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
                assert anchor in {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}


def test_the_papers_page_names_code_and_tests_that_exist():
    named = re.findall(r"`([\w/]+\.py)`: `(\w+)`", (ROOT / "docs/paper.md").read_text())
    assert len(named) > 20
    for file, name in named:
        folder = "tests" if "test_" in file else "agents/expertagents"
        assert re.search(rf"(def|class) {name}\b", (ROOT / folder / file).read_text())


def test_the_guides_agent_is_short_and_sound(tmp_path):
    code = next(examples(ROOT / "docs/writing-an-agent.md"))[1]
    assert len(re.search(r"^class .*?(?=\n\n\n)", code, re.DOTALL | re.MULTILINE)[0].splitlines()) <= 15
    assert len([line for line in code.splitlines() if line]) <= 15
    (tmp_path / "guide.py").write_text(code)
    assert cli("check", "guide.py:Leader", cwd=tmp_path).returncode == 0


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_runs_has_a_plot_and_uses_public_names(path, tmp_path):
    notebook, short = nbformat.read(path, as_version=4), tmp_path / path.name
    for cell in notebook.cells:
        cell.source = smaller(cell.source, SMALLER_IN_NOTEBOOKS)
    nbformat.write(notebook, short)
    notebook = runpy.run_path(ROOT / "notebooks/rebuild.py")["executed"](short)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(output.get("name") == "stderr" for output in outputs)
    assert '"image/png"' in path.read_text()  # it is committed with its outputs
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert not re.search(r"from expert(env\.|agents)|import expert(env\.|agents)|\._[a-z]", code)


def readme_comparison():
    """The code of the README's comparison, and the output that the README shows for it."""
    blocks = list(examples(ROOT / "README.md"))
    output = [language for language, _ in blocks].index("text")
    return blocks[output - 1][1], blocks[output][1]


def prose_words(markdown):
    """Count the words outside code blocks. Table cells and link texts count, but addresses and markup do not."""
    text = re.sub(r"^```.*?^```", "", markdown, flags=re.DOTALL | re.MULTILINE)
    text = re.sub(r"\]\([^)]*\)|<img [^>]*>", "", text)
    return sum(bool(re.search(r"\w", word)) for word in text.replace("|", " ").split())


def test_prose_words_counts_cells_and_link_texts_but_no_code():
    page = "# One\n\n```sh\nmake it\n```\n\n|two|3,000|\n|---|--:|\n\n- [four `five`](a.md) <img src='b.png'>\n"
    assert prose_words(page) == 5


def test_the_readme_has_at_most_800_words():
    assert prose_words((ROOT / "README.md").read_text()) <= 800


def test_the_demo_compares_the_readmes_agents():
    recipe = re.search(r"^demo:.*?\n\n", (ROOT / "Makefile").read_text(), re.DOTALL | re.MULTILINE)[0]
    code, _ = readme_comparison()
    assert re.findall(r"--agent (\S+)", recipe) == ast.literal_eval(re.search(r"agents = (.*)", code)[1])


def test_the_readme_shows_what_its_comparison_prints(capsys):
    code, shown = readme_comparison()
    exec(code, {})
    seconds = re.compile(r" +\d+\.\d{3}$", re.MULTILINE)
    assert seconds.sub("", capsys.readouterr().out) == seconds.sub("", shown)
