"""The bench: its file, and what the file describes."""
