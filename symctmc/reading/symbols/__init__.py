"""A model's symbols and assumptions, and users' functions of them."""
