"""The open study, its edits and its history. Nothing here draws."""
