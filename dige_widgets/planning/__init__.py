"""The next study: how many gels it needs, and which sample goes where."""
