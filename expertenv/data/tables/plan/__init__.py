"""From cells and options to a plan. Every rule that infers what a row or a column is for is here."""
