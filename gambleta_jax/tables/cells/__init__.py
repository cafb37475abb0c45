"""Step 3, what cells say: the sheet, and the numbers, times and words in it."""
