"""Charts of the data's quality and of the methods."""
