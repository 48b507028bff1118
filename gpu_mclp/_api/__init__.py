"""The public classes and questions, which join the readers, the solver and the writers."""
