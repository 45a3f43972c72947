"""Planning the problems of published experiments, beside earlier releases."""
