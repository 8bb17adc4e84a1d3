"""Problem files, result files and tables."""
