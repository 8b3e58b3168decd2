"""Altair charts of results and data. No widget, no statistics."""

__all__: list[str] = []
