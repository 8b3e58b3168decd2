"""The layouts of spot volumes."""
