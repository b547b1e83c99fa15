"""What the API returns. Each view is a model, and a function that makes it from an analysis."""
