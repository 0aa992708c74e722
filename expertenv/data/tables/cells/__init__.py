"""From bytes to a rectangle of cells, and what one cell spells. Nothing here knows what a column is for."""
