"""Figures of plain frames. A `plot_` function returns a matplotlib figure, and a `draw_` one fills given axes."""
