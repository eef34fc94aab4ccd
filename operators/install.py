"""Install, check and remove the engine."""

classes = ()
