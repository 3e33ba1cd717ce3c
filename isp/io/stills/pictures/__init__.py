"""Ordinary picture files: a module for each type, and `picture` for what they share."""
