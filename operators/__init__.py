"""The verbs: thin operators, one topic a file."""
