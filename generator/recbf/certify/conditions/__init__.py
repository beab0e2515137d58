"""The conditions of the theorem in docs/certificate.md, as inequalities for the engine."""
