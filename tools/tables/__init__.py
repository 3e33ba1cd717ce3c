"""The manual's quality tables, which tools/quality.py prints."""
