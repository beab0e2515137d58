"""One constraint's inequality, posed as queries for the engines."""
