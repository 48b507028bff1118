"""A sheet's columns: which is which, what their cells say, and what to do if they say nothing."""
