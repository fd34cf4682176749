"""Design points, and the planes that stand for the limit states there."""
