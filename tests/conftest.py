import gc
import os
import re

from hypothesis import HealthCheck, Phase, settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests already use every core

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],  # shrinking a whole run takes minutes
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

settings.register_profile("quick", settings.get_profile("seeded"), max_examples=2)

NEED_MORE = ("test_manual.py", "test_progress.py", "test_report.py")
"""Of notebooks and a browser."""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the slow tests, notebooks and the browser")
    parser.addoption("--without-rl", action="store_true", help="leave out the files that need stable-baselines3")


def pytest_configure(config):
    # hypothesis looks for who holds its generator, and cannot see the objects that we freeze below.
    config.addinivalue_line("filterwarnings", "ignore:It looks like `register_random`")
    if config.getoption("--quick"):
        settings.load_profile("quick")
        config.option.markexpr = config.option.markexpr or "not slow"
    if config.getoption("--without-rl"):  # these docstrings' examples
        config.option.keyword = config.option.keyword or "not (SB3Agent or SlotPolicy or save_model or slots_vec_env)"


def pytest_collection_finish():
    gc.freeze()  # or every collection would go through torch, pandas and the rest again


def pytest_ignore_collect(collection_path, config):
    if config.getoption("--quick") and collection_path.name in NEED_MORE:
        return True
    if config.getoption("--without-rl") and collection_path.name == "rl":
        return True
    if config.getoption("--without-rl") and collection_path.match("test_*.py"):
        return bool(re.search("(from|import) (stable_baselines3|torch)", collection_path.read_text())) or None
    return None
