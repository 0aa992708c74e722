import csv
import os
import shutil
import subprocess

import pytest
from forecast_tables import table
from helpers import cli
from playwright.sync_api import sync_playwright

import expertenv
from expertenv.core import shell_command

BEST = "<i>a</i> & [b] $x_$"
FILE = "my <b>data's $HOME.csv"


def browser_path():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    if path := next(filter(None, map(shutil.which, names)), None):
        return path
    message = "The report was NOT tested in a browser: put Chromium on PATH, or set CHROMIUM to it."
    return pytest.fail(message) if os.environ.get("REQUIRE_BROWSER") else pytest.skip(message)


def words_of(command):
    """The arguments, as a real shell reads them."""
    return subprocess.run(["bash", "-c", f"printf '%s\\0' {command}"], capture_output=True, text=True).stdout.split(
        "\0"
    )[:-1]


def test_the_report_in_a_browser(tmp_path):
    browser = browser_path()
    (tmp_path / FILE).write_text(f"{BEST},other\n" + "0.25,0.75\n" * 40)
    arguments = ["compare", FILE, "--memory", "128", "--seeds", "3", "--out", "out dir"]
    assert BEST in cli(*arguments, cwd=tmp_path).stdout
    alone = shutil.move(tmp_path / "out dir/report.html", tmp_path / "alone.html")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=browser) as chromium:
        page, requested = chromium.new_page(offline=True), []
        page.on("request", lambda request: requested.append(request.url))
        page.goto(alone.as_uri())
        text = page.inner_text("body")
        assert page.locator("tbody td:first-child").all_inner_texts() == ["mwu", "peng-zhang", "hierarchical", "racing"]
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 500)") == [True] * 2
        assert page.locator("i, b").count() == 0
        assert words_of(page.inner_text("pre")) == ["expertenv", *arguments]
    assert f"Best expert: 0 ({BEST})" in text
    assert all(phrase in text for phrase in ("How the data was read", "agents' randomness alone", FILE))
    assert [url for url in requested if not url.startswith("data:")] == [alone.as_uri()]


def test_every_kind_of_report_fits_a_phone_and_keeps_names_as_text(tmp_path):
    name = BEST + "x" * 150
    mix = expertenv.combine(table(n=2).rename(columns={"f0": name}).assign(shop=[name, "b"] * 40), "y", series="shop")
    reports = [
        mix.report(tmp_path / "mix.html", "expertenv combine " + name),
        expertenv.compare({name: "racing"}, horizon=100, seeds=2).report(tmp_path / "comparison"),
        expertenv.scorecard({name: "racing"}, quick=True, trials=["few words"], jobs=1).report(tmp_path / "card"),
    ]
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=browser_path()) as chromium:
        page = chromium.new_page(offline=True, viewport={"width": 360, "height": 700})
        for report in reports:
            page.goto(report.as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") == 360
            assert page.evaluate("Math.max(...[...document.images].map(image => image.width))") <= 360
            assert (
                page.evaluate("Math.max(...[...document.querySelectorAll('td:first-child')].map(c => c.offsetWidth))")
                < 200
            )
            assert page.locator("i, b").count() == 0
            assert name in page.inner_text("body")


def test_labels_stay_text_in_the_csv_the_page_and_the_notebook(tmp_path):
    labels = ["=1+1", "@SUM(A1)", "-x", "<script>\x1b[2J", r"$\bad{$", "名前"]
    results = expertenv.compare(dict.fromkeys(labels, "racing"), "switching", 20, 2000, seeds=1)
    page = results.report(tmp_path).read_text()
    with open(tmp_path / "summary.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["agent"] for row in rows] == ["'=1+1", "'@SUM(A1)", "'-x", r"<script>\x1b[2J", r"$\bad{$", "名前"]
    assert float(rows[0]["regret"]) == results.runs[0].regret < 0  # a negative number gets no apostrophe
    for shown in (page, results._repr_html_()):
        assert r"&lt;script&gt;\x1b[2J" in shown
        assert "<script" not in shown
    assert "\x1b" not in repr(results) + repr(results.versus(labels[3], labels[0]))


def test_the_command_is_quoted_whatever_it_holds():
    words = ["a b", "it's", "$(id)", "two\nlines", "\x1b1é", ""]
    assert shell_command(words).isprintable()
    assert words_of(shell_command(words)) == words


def test_a_large_sweep_says_what_its_figures_leave_out(tmp_path):
    results = expertenv.sweep("racing", n_experts=9, horizon=20, memory=range(20, 33), seeds=1, comparator="none")
    assert "The first 12 of 13 settings" in results.report(tmp_path).read_text()


@pytest.mark.parametrize(("memory", "drawn"), [([None], False), ([60], False), ([60, 90], True)])
def test_regret_is_drawn_against_memory_only_if_there_are_several_budgets(memory, drawn, tmp_path):
    page = expertenv.sweep("racing", n_experts=9, horizon=20, memory=memory, seeds=1).report(tmp_path)
    assert ("against memory" in page.read_text(), (tmp_path / "memory.png").exists()) == (drawn, drawn)
