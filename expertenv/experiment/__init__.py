"""Running many episodes: comparisons and sweeps, in this process or in others.

Start reading at `compare.py`. It turns its arguments into agents (`agents.py`) and settings (`settings.py`), and
passes every pair of them to `run_all.py`. That module plans a job for each run that is not stored yet (`planning.py`),
and has `workers/` run the jobs (`jobs.py`). `fingerprint.py` and `behaviour.py` make the digests with which a results
folder detects that code or data have changed.
"""

from expertenv.former_paths import former_submodules

__getattr__ = former_submodules(__name__)
