"""Pictures of plain frames. Each function returns a matplotlib figure, and draws into `ax` if given one."""
