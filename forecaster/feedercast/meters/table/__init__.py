"""Step 2: which rows and columns are the table, as one row for each stamp. Start at `loading`."""
