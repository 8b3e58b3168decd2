"""Charts and the annotated gel as files."""
