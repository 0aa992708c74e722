import warnings

import numpy as np
import pytest

import expertenv


@pytest.fixture
def read(tmp_path):
    """Reads text, bytes or a DataFrame's CSV, as a file. It also checks that the plan's options read it the same,
    and keep its doubts."""

    def read(content, reader=expertenv.read_losses, **options):
        content = content if isinstance(content, str | bytes) else content.to_csv(index=False)
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        result = reader(tmp_path / "t.csv", **options)
        may_doubt = result.plan.doubts or options.keys() & {"layout", "index", "columns"}
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore" if may_doubt else "error", expertenv.TableWarning)
            pinned = reader(tmp_path / "t.csv", **result.plan.options)
        assert pinned.plan.doubts or not result.plan.doubts
        assert np.array_equal(pinned.values, result.values)
        return result

    return read


@pytest.fixture
def totals():
    """Each expert's total loss, or each forecaster's MAE."""

    def totals(source):
        if isinstance(source, expertenv.Forecasts):
            figures = np.abs(source.values - source.outcomes[:, None]).mean(axis=0)
        else:
            figures = source.values.sum(axis=0)
        return dict(zip(source.names, figures.round(4).tolist(), strict=True))

    return totals
