"""Drawing only: the sidebar and the viewport overlay."""
