"""The pipeline and the tabs under Methods."""
