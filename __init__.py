"""Joint transmission and distribution planning without pooling network data."""
