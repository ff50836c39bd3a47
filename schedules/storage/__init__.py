"""What channel and schedule files hold, and reading them safely. `schedules.support.files` has the rest."""
