"""What follows NAME_ in each name at file scope in templates/robot. No local may hide one."""

_IN_HEADER = """equations dynamics divide_by_mass gains output joint_dot barrier barrier_drift
    barrier_rate height height_drift height_rate limit limits limit_output body bodies sphere
    spheres pairs gap_gains screw ball posture place dot add_cross combine carry add_motion separate
    gap_output pair_output obstacle row_output store_row"""
_IN_SOURCES = """frames robot_eval period subtract_error_bounds offset offset_at_order_1
    offset_at_order_2 written_rows robot_inside qp_rows qp_setup violation add_row move_rows
    add_torque_bounds transform_cost add_limits add_violations peak_acceleration peak_speed
    influence influence_at influence_for are_apart top_obstacle_speed add_gap add_gaps meets_last
    solve_by_priority solve_violations solve_qp solve_with_gaps"""
C_SUFFIXES = (*_IN_HEADER.split(), *_IN_SOURCES.split())
