"""What is solved: the case, its ions and channel, and the records of an answer."""
