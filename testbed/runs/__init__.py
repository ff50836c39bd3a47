"""The loop: sound, schedule, push and measure, period after period, into a run folder."""
