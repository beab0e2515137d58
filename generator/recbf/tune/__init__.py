"""The search for gains that keep a sampled, bounded loop safe."""
