"""One HTML file that shows a plan."""
