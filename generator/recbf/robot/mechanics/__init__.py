"""The tree of rigid bodies, its kinematics and its dynamics."""
