"""The design table, what its columns mean, and the contrasts that can be asked of it."""
