"""Design calculations over HTTP, and the catalogues that users add."""
