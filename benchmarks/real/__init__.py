"""Speed on real data, beside the strongest peers. Each module lists its JOBS."""
