"""The steps of one run: calling each method, and putting the answers together."""
