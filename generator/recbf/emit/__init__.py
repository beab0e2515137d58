"""From barriers to C files: optimise, schedule, print, render and write."""
