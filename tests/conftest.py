import os

from hypothesis import HealthCheck, Phase, settings

os.environ.setdefault("MPLBACKEND", "Agg")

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
