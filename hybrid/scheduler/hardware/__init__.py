"""Jobs that cost money: the queue, the record of what was billed, and consent."""
