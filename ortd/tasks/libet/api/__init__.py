"""The public Python surface of Libet's task."""
