"""`Result`, `Model`, and the record of how a question was asked."""
