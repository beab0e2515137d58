"""What a proof needs besides the inequality."""
