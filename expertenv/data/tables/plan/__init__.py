"""The second step of reading a table: from its cells and the user's options to a plan.

A table is read in three steps. The package `cells` parses a file into a `Sheet`. This package gives each column a
role, such as expert, outcome or label, and records the roles in a `Reading`. The module `build` then makes the arrays.
Every rule that infers what a row or a column is for is in this package. Start with `planner`, which calls the rest.

A table has one of three layouts, and `layouts` decides which:

- `wide`: a row for each day and a column for each expert.
- `long`: a row for each pair of a day and an expert.
- `transposed`: a row for each expert and a column for each day.

A column of numbers is taken for an expert unless a rule finds that it is something else. `finding` defines what a rule
receives and returns, and `rules` lists the rules and applies their findings.

These terms are used throughout:

- A *label* is a column that names or dates the rows, and holds no data.
- A column is *free* until it has a role.
- A *doubt* is a warning that a column or a row may be misread. It changes no number.
- *Timing* is the columns that say when a forecast was made: its cutoff, its time of issue and its lead.
- *Pinned* options are those of an earlier plan. They fix every role, so the rules can only raise doubts.
"""
