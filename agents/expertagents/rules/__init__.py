"""The built-in rules that combine forecasts, for `expertenv.combine` and `expertenv.Combiner`."""
