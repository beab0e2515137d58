"""What follows NAME_ in each name at file scope in templates/robot. No local may hide one."""

_WORDS = """equations dynamics divide_by_mass gains output joint_dot height_drift height
    height_rate limit limits limit_output body bodies sphere spheres pairs gap_gains screw ball
    dot add_cross combine carry add_motion separate gap_output pair_output obstacle row_output
    store_row frames robot_eval period doubt offset written_rows robot_inside pile add_row
    move_rows add_efforts weigh_motion add_limits push horizon width horizon_for are_apart add_gap
    add_gaps fastest posture place task solve_pile solve_clear breach add_breaches meets_last
    solve_ranks solve_breaches offset_at_order_1 offset_at_order_2"""
C_SUFFIXES = tuple(_WORDS.split())
