"""Turn shots into a value with its interval, and a wanted interval into the shots it needs."""
