"""What each value of a run may spend, in error, risk and shots, on learning and on sampling."""
