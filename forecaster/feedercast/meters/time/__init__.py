"""Step 3: when each row's reading was taken. Start at `clock`."""
