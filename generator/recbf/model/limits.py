"""The sizes beyond which a model is refused, so that no file takes long or fills the memory."""

MAX_FILE_BYTES = 2_000_000
MAX_TOML_NESTING = 20
MAX_NESTING = 150
MAX_NAME_LENGTH = 200
MAX_NUMBER_LENGTH = 1000
MAX_TERMS = 200_000
MAX_VARIABLES = 2000
MAX_VELOCITIES = 200
MAX_PROBLEMS = 50
