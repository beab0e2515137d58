"""Model files as text: their encoding, and TOML with the line of each key."""
