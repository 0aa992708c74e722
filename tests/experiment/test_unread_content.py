"""What pickle refuses is read in another way, or is named in a warning."""

import json
import re
import shutil
import sqlite3
import sys
import threading
import types
import weakref
from contextlib import closing

import numba
import numpy as np
import pytest
from helpers import TESTS, Leader, python
from numba.experimental import jitclass

import expertenv
from expertenv.experiment.fingerprint import fingerprint, fingerprints


class Holder(expertenv.LossSource):
    """Its losses are all 0, whatever it holds."""

    def __init__(self, content):
        super().__init__(2, 5)
        self.content = content

    def losses(self, key, days, experts):
        return np.zeros((len(days), len(experts)))


def compare(content, out, seeds=1):
    return expertenv.compare("uniform", Holder(content), seeds=seeds, out=out)


@jitclass([("mean", numba.float64)])
class Mean:
    def __init__(self, mean):
        self.mean = mean


def typed_dict(mean):
    means = numba.typed.Dict()
    means[0] = mean
    return means


class Guarded:
    def __init__(self, mean):
        self.lock = threading.Lock()
        self.mean = mean


class Unpicklable(Guarded):
    def __getstate__(self):
        raise TypeError("This cannot be pickled.")


KEPT_ALIVE = {mean: Guarded(mean) for mean in (0.25, 0.75)}
HOLDERS = {
    "typed list": lambda mean: numba.typed.List([mean]),
    "typed dict": typed_dict,
    "jitclass": Mean,
    "beside a lock": Guarded,
    "refuses pickle": Unpicklable,
    "pattern": lambda mean: re.compile(str(mean)),
    "mapping proxy": lambda mean: types.MappingProxyType({"mean": mean}),
    "dict view": lambda mean: {"mean": mean}.values(),
    "memory view": lambda mean: memoryview(np.array([mean])),
    "weak reference": lambda mean: weakref.ref(KEPT_ALIVE[mean]),
    "in a set": lambda mean: {re.compile(str(mean))},
}


@pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)
def test_a_folder_refuses_other_content(hold, tmp_path):
    seconds = compare(hold(0.25), tmp_path).runs[0].seconds
    assert compare(hold(0.25), tmp_path).runs[0].seconds == seconds
    with pytest.raises(expertenv.InputError, match="the code of Holder has changed"):
        compare(hold(0.75), tmp_path)


def test_a_folder_refuses_a_metric_with_other_content(tmp_path):
    def measure(text):
        pattern = re.compile(text)
        metrics = {"size": lambda agent, day: len(pattern.pattern)}
        return expertenv.compare("uniform", Holder(None), seeds=1, out=tmp_path, metrics=metrics)

    measure("a")
    compare(None, tmp_path, seeds=2)
    assert measure("a").runs[0].size == 1
    with pytest.raises(expertenv.InputError, match="the metric 'size' has changed"):
        measure("ab")


def test_the_methods_of_a_jitclass_count():
    def make(step):
        @jitclass([("total", numba.int64)])
        class Counter:
            def __init__(self):
                self.total = step

        return Counter

    assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


def test_a_jitclass_may_have_fields_that_were_never_assigned():
    @jitclass(
        [("flag", numba.boolean), ("name", numba.types.unicode_type), ("size", numba.int16), ("mean", numba.float64)]
    )
    class Partial:
        def __init__(self):
            self.flag = True

    instance = Partial()
    digests = [fingerprints([instance])]
    for name, value in {"mean": 0.5, "size": 256, "name": "a"}.items():
        setattr(instance, name, value)
        digests.append(fingerprints([instance]))
    assert len({digest.full for digest in digests}) == 4
    assert not any(digest.unread for digest in digests)


def test_what_cannot_be_read_is_named_when_a_folder_is_written_or_resumed(tmp_path):
    (tmp_path / "means.txt").write_text("0.25")
    with open(tmp_path / "means.txt") as file, closing(sqlite3.connect(":memory:")) as connection:
        contents = {"generator": (day for day in range(3)), "_io.TextIOWrapper": file, "sqlite3.Connection": connection}
        for type_name, content in contents.items():
            message = re.escape(f"the source Holder cannot read 'content' ({type_name})")
            results = compare(content, None)  # any warning is an error here
            with pytest.warns(UserWarning, match=message):
                results.save(tmp_path / type_name)
            with pytest.warns(UserWarning, match=message):
                assert compare(content, tmp_path / type_name).runs[0].seconds == results.runs[0].seconds


def test_what_holds_nothing_keeps_its_fingerprint_and_gets_no_warning(tmp_path):
    with open(tmp_path / "log.txt", "w") as log:
        digests = fingerprints(
            Holder([threading.Lock(), threading.RLock(), threading.Event(), log, sys.stdout, Leader])
        )
    assert (digests.full, digests.unread) == (digests.basic, ())


def test_runs_that_an_earlier_release_adds_to_a_new_folder_are_not_trusted_in_silence(tmp_path):
    pattern = re.compile("a")
    expertenv.compare(["uniform", "mwu"], Holder(pattern), seeds=1, out=tmp_path)
    manifest = json.loads((tmp_path / "results.json").read_text())
    del manifest["cells"][1]["full_fingerprints"]  # release 0.3.0 writes a cell anew, without this field
    (tmp_path / "results.json").write_text(json.dumps(manifest))
    with pytest.raises(expertenv.InputError, match="has changed"):
        compare(re.compile("b"), tmp_path)
    with pytest.warns(UserWarning, match="the source Holder were stored by expertenv 0.3.0"):
        compare(pattern, tmp_path, seeds=2)
    assert len(compare(pattern, tmp_path, seeds=3).runs) == 3


@pytest.mark.slow
def test_a_folder_that_0_3_began_with_a_typed_list_resumes_with_a_warning(tmp_path):
    stored = TESTS / "stored/overlooked-0.3"
    folder = shutil.copytree(stored / "typed_list", tmp_path / "folder")
    begun = expertenv.Results.load(folder)
    if sys.version_info[:2] != (3, 11) or begun.versions["numba"] != numba.__version__:
        pytest.skip("that release's fingerprint depends on the bytecode, and on how numba numbers its types")
    done = python(stored / "typed_list.py", folder, "2")
    assert done.stdout.split()[:1] == [str(begun.runs[0].seconds)], done.stderr
    assert "the source Means were stored by expertenv 0.3.0 or earlier" in done.stderr
