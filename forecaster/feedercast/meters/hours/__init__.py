"""Step 5: from readings to hourly means, and their checks. Start at `conversion`."""
