"""Bones and joints, fitted into a body. Only numpy."""
