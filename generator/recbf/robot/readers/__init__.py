"""The files that describe a robot, as they are written."""
