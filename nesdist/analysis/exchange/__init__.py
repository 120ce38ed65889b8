"""Problems go out to solvers in other languages, and their points come in."""
