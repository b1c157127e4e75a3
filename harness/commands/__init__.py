"""The `evk` commands. Each imports heavy libraries only once it runs."""
