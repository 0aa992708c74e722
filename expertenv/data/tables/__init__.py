"""Files and frames as arrays with labels, in three steps: `cells`, `plan` and `build`. They load pandas and pyarrow."""
