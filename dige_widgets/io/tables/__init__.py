"""From any file to a table of cells. Every reader builds on this."""
