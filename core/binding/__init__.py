"""From handles on a mesh to pins on its body, and back to its vertices."""
