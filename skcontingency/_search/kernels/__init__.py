"""The rules of the search, which see only ranks and their scores."""
