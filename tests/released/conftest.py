# It imports the release's modules, which have since moved.
collect_ignore = ["make_fixtures.py"]
