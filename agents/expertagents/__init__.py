"""The built-in agents, one a file. Make them by name: `expertenv.make_agent("hierarchical")`."""
