"""Small sources whose losses show whether tables and forecasts are still scored as they were.

A results folder stores a digest of these losses, under the name "data". Changing a source below would make every stored
folder of users' data refuse to resume.
"""

from expertenv.core import Floats
from expertenv.data.forecasts import Forecasts
from expertenv.data.lagged import LaggedForecasters
from expertenv.losses.source import LossSource
from expertenv.losses.table import Table


def sources_from(table: Floats) -> list[LossSource]:
    """One source of each kind. The first column of `table` serves as the series and as the outcomes."""
    outcomes = table[:, 0]
    sources = [Table(table), LaggedForecasters(outcomes, "squared", lags=2, seasons=3)]
    for loss in ("absolute", "squared", "percentage"):
        sources.append(Forecasts(table[:, 1:], outcomes, loss))
    return sources
