"""Running any experiment: its units of work, the workers and the results folder."""
