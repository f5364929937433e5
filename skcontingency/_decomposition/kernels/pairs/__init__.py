"""The decompositions of the two-way margins, for ``decompose="pairs"``.

S_mn is the standardised array of the margin of modes m and n, in the notation of
`weighted`. The inertia is the sum of |S_mn|^2 over the pairs m < n.
"""
