"""Step 4, from a sheet to runs and a table: which columns and rows mean what."""
