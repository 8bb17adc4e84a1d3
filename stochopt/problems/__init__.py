"""The applications, each a family of its own."""
