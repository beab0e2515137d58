"""From a URDF to the states, dynamics and constraints of a robot arm."""
