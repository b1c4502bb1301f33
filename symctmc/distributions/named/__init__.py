"""The laws of times that users build."""
