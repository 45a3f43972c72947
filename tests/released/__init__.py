"""What the releases promised, checked against files that their own code wrote.

`sources/` holds that code, as `git archive` packed it. `fixtures/` holds records of its interface,
and checkpoints that it wrote on another machine. Add to both, and never regenerate either.
"""
