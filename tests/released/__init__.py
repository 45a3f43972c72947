"""What release bb5cdad promised, checked against files that its own code wrote."""
