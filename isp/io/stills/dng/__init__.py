"""DNG files, by their own tags."""
