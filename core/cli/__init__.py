"""The `implicit-arap` command."""
