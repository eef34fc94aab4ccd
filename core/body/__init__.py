"""What is inside a triangle soup, and how thick it is. Only numpy, so that Blender can ask without the engine."""
