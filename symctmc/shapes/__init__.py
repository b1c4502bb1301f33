"""The shapes that a value takes, and how each is shown."""
