"""The kriging family, and conditional simulation."""
