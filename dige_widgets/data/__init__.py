"""The experiment: its values, its design and the questions that can be asked of it."""
