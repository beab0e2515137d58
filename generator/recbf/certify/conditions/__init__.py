"""The conditions in docs/reference/certificate.md, as inequalities for the engine."""
