"""Apply a fitted model to a lazy frame, batch by batch inside the frame's engine."""
