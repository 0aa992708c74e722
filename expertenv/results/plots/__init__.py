"""Drawing plain DataFrames and arrays with matplotlib.

A `plot_` function returns a whole figure, and a `draw_` function fills the axes that it is given.
"""
