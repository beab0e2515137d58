"""What a report says to its reader."""
