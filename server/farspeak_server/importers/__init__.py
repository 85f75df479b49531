"""Other toolkits' models, converted into bundles."""
