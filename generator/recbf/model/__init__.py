"""TOML and Python models, validated into one typed `Model`. `load` is the way in."""
