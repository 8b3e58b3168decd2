"""The Gel tab and the pick list."""
