"""Scripts that derive the data and the constants that the package ships."""
