"""Reading the files of users, and writing and reading run folders."""
