"""From any triangle soup to a clean solid with a bounded number of samples."""
