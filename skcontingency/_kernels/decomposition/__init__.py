"""Correspondence analysis, Tucker, Carroll and Chang, and orthogonal triplets."""
