"""Users' metrics: what each one reads, what a folder keeps of them, and how their names are written."""

import csv

import numpy as np
import pytest

import expertenv
from expertenv import Results, compare

TABLE = np.tile([0.25, 0.75], (20, 1))
METRICS = {"days": lambda agent, day: day}
BEST_COLUMNS = ["best_found", "best_held", "best_dropped"]


class Totals(expertenv.Agent):
    def reset(self, task, rng):
        self.total = np.zeros(2)

    def query(self):
        return [0, 1]

    def play(self, advice=None):
        return 0

    def update(self, losses):
        self.total += losses


def test_a_metric_that_changes_its_copy_of_the_agent_changes_no_other_metric():
    def lead(agent, day):
        agent.total -= agent.total.min()
        return agent.total.max()

    (run,) = compare(Totals, TABLE, seeds=1, metrics={"lead": lead, "least": lambda agent, day: agent.total.min()}).runs
    assert (run.lead, run.least) == (20 * 0.5, 20 * 0.25)


def test_saving_runs_without_their_stored_measures_keeps_those(tmp_path):
    first = compare(Totals, TABLE, seeds=2, metrics=METRICS, track_best=True, out=tmp_path).to_frame()
    compare(Totals, TABLE, seeds=2, out=tmp_path).save(tmp_path)
    compare(Totals, TABLE, seeds=2, metrics={"twice": lambda agent, day: 2 * day}).save(tmp_path)
    stored = Results.load(tmp_path).to_frame()
    assert stored[["days", "twice", "best_held"]].to_numpy().tolist() == [[20, 40, 1]] * 2
    assert stored[BEST_COLUMNS].equals(first[BEST_COLUMNS])

    compare(Totals, TABLE, seeds=2).save(tmp_path, overwrite=True)
    assert {"days", "twice", *BEST_COLUMNS}.isdisjoint(Results.load(tmp_path).to_frame())


def test_saving_repairs_a_damaged_run(tmp_path):
    results = compare(Totals, TABLE, seeds=1, out=tmp_path)
    (path,) = tmp_path.glob("runs/*.parquet")
    path.write_bytes(path.read_bytes()[:100])
    results.save(tmp_path)
    assert Results.load(tmp_path).runs[0].loss == 20 * 0.25


def test_names_are_escaped_in_the_header_of_a_csv_file_and_in_errors(tmp_path):
    names = ["=1+2", "-log weight", "a\x1b[2J\nb"]
    results = compare(Totals, TABLE, seeds=1, metrics=dict.fromkeys(names, METRICS["days"]))
    results.report(tmp_path)
    with open(tmp_path / "summary.csv", encoding="utf-8") as file:
        header, row = csv.reader(file)
    assert header[-3:] == ["'=1+2", "'-log weight", r"a\x1b[2J\nb"]
    assert row[-3:] == ["20.0"] * 3
    with pytest.raises(expertenv.InputError) as caught:
        results.plot(metric="other")
    assert str(caught.value).endswith(r"Choose from: =1+2, -log weight, a\x1b[2J\nb.")
