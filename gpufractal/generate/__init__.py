"""Random series and fields."""
