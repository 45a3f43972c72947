"""From counts to a value and its interval, and from an interval to the shots that earn it."""
