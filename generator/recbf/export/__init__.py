"""A filter packed for other tools: an FMU, or an Arduino library."""
