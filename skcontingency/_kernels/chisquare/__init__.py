"""Statistics of independence, and their partitions."""
