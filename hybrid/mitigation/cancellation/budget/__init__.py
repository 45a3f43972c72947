"""Divide each value's error, risk and shots between learning the noise and sampling."""
