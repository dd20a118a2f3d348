"""What a method has learned: fitting, the mapping and its files, tables by hand, and clips."""
