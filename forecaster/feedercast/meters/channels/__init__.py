"""Step 4: whose readings they are, and in which direction. Start at `roles`, then `split`."""
