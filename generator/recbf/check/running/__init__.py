"""Running the check's tasks in a process that can be stopped."""
