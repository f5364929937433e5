"""The results and notes of hypothesis tests, which several families publish."""
