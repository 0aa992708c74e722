"""Ready-made experiments that are built on `experiment.run_all`: `scorecard`, `stress` and `reproduce`."""
