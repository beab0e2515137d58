"""What templates/robot need from the graph."""
