"""Step 2, from a file's content to a sheet of cells: one file for each format or tool."""
