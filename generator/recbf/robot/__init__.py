"""Robot arms: from a URDF to a model's states, dynamics and constraints, and to their C.

The rest of recbf imports only `api`, and knows a model's robot only as a `RobotInterface`.
"""
