"""The form in which an expression is shown, and the test of whether it is zero."""
