"""Raw files and pictures."""
