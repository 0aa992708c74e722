"""Reading data files as people save them. pandas and pyarrow load only when a file is read."""
