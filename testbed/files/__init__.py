"""Other people's files, and text as people type it."""
