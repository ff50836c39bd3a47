"""What `schedules` shares with `testbed` beside its public names. Nothing here knows of scheduling."""
