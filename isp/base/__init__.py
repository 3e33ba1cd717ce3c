"""What everything else stands on: errors, limits, rectangles, text and files."""
